"""Finds a patient who may be the same person as a new one, and tells the people who can check."""

from datetime import date, datetime, timedelta

from django.db.models import Q

from randomization.models import Allocation
from registry.models import Patient
from registry.reading import Intake
from trialsite.errors import Conflict
from trialsite.trials import announcements, holders
from trialsite.trials.access import Access
from trialsite.trials.models import Site, Trial
from trialsite.trials.roles import Role

# Two people rarely agree in a number, a date or a text. They often agree in a few choices, so the question
# is then asked only for as long as it takes to fill in a form again.
WINDOW = timedelta(minutes=30)
WINDOW_FOR_CHOICES = timedelta(minutes=5)
WINDOW_FOR_LOST = timedelta(hours=24)
# The search reads no more patients than these, however large the trial is.
LATEST_PATIENTS = 1000


class PossibleDuplicate(Conflict):
    """Another patient may be the same person, by who they are, by a look-alike ID or by their answers."""

    code = "possible_duplicate"


def namesake_of(
    trial: Trial, initials: str, birth_date: date | None, *, besides: Patient | None = None
) -> Patient | None:
    """Find a patient with these initials and this date of birth. Nobody matches an unidentified patient."""
    if birth_date is None:
        return None
    found = trial.patients.filter(birth_date=birth_date, initials=initials, unidentified=False)
    if besides:
        found = found.exclude(pk=besides.pk)
    return found.first()


def with_same_answers(
    trial: Trial, site: Site, intake: Intake, at: datetime, *, recent: bool
) -> Patient | None:
    """Find a patient of this site with the same answers, for a new patient who has no ID to compare.

    With `recent`, any patient counts who was randomized close to the time `at`. In a restored trial, so does
    one who was entered again that day: the restore lost their request key, so a retry would not find them.
    """
    close_in_time = Q()
    if recent:
        close_in_time |= _within(_window(trial, intake), at)
    if trial.id_mark or trial.first_id_number > 1:
        entered_again = Q(allocation__source=Allocation.Source.OFFLINE, id_origin=Patient.IdOrigin.TYPED)
        close_in_time |= entered_again & _within(WINDOW_FOR_LOST, at)
    if not close_in_time:
        return None
    latest = trial.patients.filter(number__gt=trial.enrolled - LATEST_PATIENTS)
    same_person = {"initials": intake.initials, "birth_date": intake.birth_date, "fields": intake.fields}
    found = latest.filter(close_in_time, site=site, in_error_at=None, **same_person)
    # A calculated factor follows from the fields, and moves on with the clock. An estimate does not.
    known = {code for code, source in trial.form.date_with_code.items() if intake.date_of(source)}
    asked = [
        factor.code for factor in trial.form.factors if not (factor.of and known.issuperset(factor.sources))
    ]
    values = {code: intake.values[code] for code in asked if code in intake.values}
    return found.filter(values__contains=values).order_by("number").last()


def tell_of_look_alike(access: Access, patient: Patient, other: Patient) -> None:
    """Tell the actor and the site's coordinators that two patients' IDs look the same."""
    likeness = (
        f"The patient ID of {patient}, at {patient.site}, looks the same as that of {other}, but is spelled "
        "with different characters."
    )
    _tell(access, patient, likeness)


def tell_of_namesake(access: Access, patient: Patient, other: Patient) -> None:
    """Tell the actor and the site's coordinators that a patient who was named has another's identity."""
    likeness = (
        f"Patient {patient.number}, at {patient.site}, has the same initials and date of birth as {other}, "
        f"at {other.site}."
    )
    _tell(access, patient, likeness)


def _tell(access: Access, patient: Patient, likeness: str) -> None:
    readers = {access.actor.person, *holders.at_site(patient.site, Role.COORDINATOR)}
    text = (
        f"{likeness} Check that they are two people. If they are one, mark the later "
        "of the two as randomized in error."
    )
    news = f"{patient} may have been randomized before"
    announcements.send(access.trial, readers, news, text, link=patient.get_absolute_url())


def _window(trial: Trial, intake: Intake) -> timedelta:
    form = trial.form
    has_number = any(factor.cuts for factor in form.factors)
    answered = (form.field_with_code[code] for code in intake.fields)
    has_telling_field = any(field.type not in ("choice", "yes_no") for field in answered)
    return WINDOW if has_number or has_telling_field else WINDOW_FOR_CHOICES


def _within(window: timedelta, at: datetime) -> Q:
    return Q(allocation__at__range=(at - window, at + window))
