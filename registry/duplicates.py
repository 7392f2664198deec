"""Finds a patient who may be the same person as a new one, and tells the people who can check."""

import re
from collections.abc import Mapping
from datetime import date, datetime, timedelta
from typing import NamedTuple

from django.db.models import Func, Q, QuerySet, TextField, Value
from django.db.models.functions import Upper

from randomization.models import Allocation
from registry import announcements, masking
from registry.intake import NewPatient
from registry.models import Patient
from registry.reading import Intake
from trialsite.errors import Conflict
from trialsite.trials.access import Access
from trialsite.trials.models import Site, Trial

# Two people rarely agree in a number, a date or a text. They often agree in a few choices, so the question
# is then asked only for as long as it takes to fill in a form again.
WINDOW = timedelta(minutes=30)
WINDOW_FOR_CHOICES = timedelta(minutes=5)
WINDOW_FOR_LOST = timedelta(hours=24)
WINDOW_FOR_NAMING = timedelta(hours=24)
# An identifying answer with this many digits is taken to be a number that only one person has.
FEWEST_DIGITS = 5
_SEPARATORS = "[ ./-]"
# The search reads no more patients than these, however large the trial is.
LATEST_PATIENTS = 1000
SAME_IDENTITY = "the same initials and date of birth"


class PossibleDuplicate(Conflict):
    """Another patient may be the same person, by who they are, by a look-alike ID or by their answers."""

    code = "possible_duplicate"


class Resemblance(NamedTuple):
    """A patient who may be the same person as a new one. `likeness` follows the word "has"."""

    patient: Patient
    likeness: str


def namesake_of(
    trial: Trial, initials: str, birth_date: date | None, *, besides: Patient | None = None
) -> Patient | None:
    """Find a patient with these initials and this date of birth. Unless both are known, nobody matches."""
    if birth_date is None or not initials:
        return None
    found = trial.patients.filter(birth_date=birth_date, initials=initials)
    if besides:
        found = found.exclude(pk=besides.pk)
    return found.first()


def resemblance(
    trial: Trial, site: Site, new: NewPatient, intake: Intake, at: datetime
) -> Resemblance | None:
    """Find a patient who may be this one, although their IDs, initials and dates of birth do not say so.

    These signs are weaker, so only a page or a program that asks for them (`refuse_look_alike`) is stopped.
    """
    is_asked = new.refuse_look_alike
    if new.patient_id is not None and not is_asked:
        # This is most enrolments by a program, and even building the queries would slow them.
        return None
    latest = trial.patients.filter(number__gt=trial.enrolled - LATEST_PATIENTS, in_error_at=None)
    at_site = latest.filter(site=site).order_by("-number")
    has_no_own_id = new.patient_id is None or intake.unidentified
    if has_no_own_id and (found := _with_same_answers(trial, at_site, intake, at, recent=is_asked)):
        return Resemblance(found, "the same answers")
    if not is_asked:
        return None
    if same_number := with_same_number(trial, intake.fields, intake.birth_date):
        return same_number
    if trial.form.asks_identity and not intake.unidentified:
        categories = [factor.code for factor in trial.form.factors if factor.levels]
        levels = {code: intake.levels[code] for code in categories if code in intake.levels}
        waiting = at_site.filter(_within(WINDOW_FOR_NAMING, at), unidentified=True, erased_at=None)
        if found := waiting.filter(levels__contains=levels).first():
            return Resemblance(found, "not been identified yet")
    return None


def _with_same_answers(
    trial: Trial, patients: QuerySet[Patient], intake: Intake, at: datetime, *, recent: bool
) -> Patient | None:
    """Find the first of `patients` who has the same answers, for a new patient who has no ID to compare.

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
    given = _comparable_answers(trial, intake)
    return next((other for other in patients.filter(close_in_time) if _agrees(other, given)), None)


def _comparable_answers(trial: Trial, intake: Intake) -> dict[str, object]:
    """Give a new patient's answers by their places, without the factors that move on with the clock."""
    birth_date = intake.birth_date.isoformat() if intake.birth_date else None
    answers: dict[str, object] = {"initials": intake.initials or None, "birth_date": birth_date}
    answers |= {f"fields.{code}": value for code, value in intake.fields.items()}
    known_dates = {code for code, source in trial.form.date_with_code.items() if intake.date_of(source)}
    for factor in trial.form.factors:
        if not (factor.of and known_dates.issuperset(factor.sources)):
            answers[f"factors.{factor.code}"] = intake.values.get(factor.code)
    return {place: answer for place, answer in answers.items() if answer is not None}


def _agrees(patient: Patient, given: dict[str, object]) -> bool:
    """Say whether each given answer is the patient's, as randomized or as corrected, or one they lack."""
    first = masking.first_values(patient) | _factors_by_place(patient.first_values)
    present = masking.present_values(patient) | _factors_by_place(patient.values)
    return all(
        present.get(place) is None or answer in (first.get(place), present[place])
        for place, answer in given.items()
    )


def _factors_by_place(values: dict[str, object]) -> dict[str, object]:
    return {f"factors.{code}": value for code, value in values.items()}


def with_same_number(
    trial: Trial, fields: Mapping[str, object], birth_date: date | None, *, besides: Patient | None = None
) -> Resemblance | None:
    """Find a patient with the same long number, such as a hospital's, in an identifying field."""
    # Those with the same date of birth have an index, and so are searched however early they came.
    searched = Q(number__gt=trial.enrolled - LATEST_PATIENTS) | (
        Q(birth_date=birth_date) if birth_date else Q()
    )
    patients = trial.patients.filter(searched, in_error_at=None)
    if besides:
        patients = patients.exclude(pk=besides.pk)
    for field in trial.form.fields:
        answer = re.sub(_SEPARATORS, "", str(fields.get(field.code))).upper()
        is_long_number = sum(map(str.isdigit, answer)) >= FEWEST_DIGITS
        if not (field.identifying and field.type in ("text", "number") and is_long_number):
            continue
        text = Func("fields", Value(field.code), function="jsonb_extract_path_text", output_field=TextField())
        bare = Func(
            text,
            Value(_SEPARATORS),
            Value(""),
            Value("g"),
            function="regexp_replace",
            output_field=TextField(),
        )
        if found := patients.alias(bare=Upper(bare)).filter(bare=answer).order_by("number").first():
            return Resemblance(found, f"the same answer to “{field.name}”")
    return None


def tell_of_look_alike(access: Access, patient: Patient, other: Patient) -> None:
    """Tell the actor and the site's coordinators that two patients' IDs look the same."""
    likeness = (
        f"The patient ID of {patient}, at {patient.site}, looks the same as that of {other}, but is spelled "
        "with different characters."
    )
    _tell(access, patient, likeness)


def tell_of_namesake(access: Access, patient: Patient, other: Resemblance) -> None:
    """Tell the actor and the site's coordinators that a patient who was named has another's identity."""
    likeness = (
        f"Patient {patient.number}, at {patient.site}, has {other.likeness} as {other.patient}, "
        f"at {other.patient.site}."
    )
    _tell(access, patient, likeness)


def _tell(access: Access, patient: Patient, likeness: str) -> None:
    text = (
        f"{likeness} Check that they are two people. If they are one, mark the later "
        "of the two as randomized in error."
    )
    news = f"{patient} may have been randomized before"
    announcements.ask_to_check(access, patient, news, text)


def _window(trial: Trial, intake: Intake) -> timedelta:
    form = trial.form
    has_number = any(factor.cuts for factor in form.factors)
    answered = (form.field_with_code[code] for code in intake.fields)
    has_telling_field = any(field.type not in ("choice", "yes_no") for field in answered)
    return WINDOW if has_number or has_telling_field else WINDOW_FOR_CHOICES


def _within(window: timedelta, at: datetime) -> Q:
    return Q(allocation__at__range=(at - window, at + window))
