"""Find the emergency unblindings that nobody has reviewed, and the patients who are not yet identified."""

from datetime import timedelta

from django.db.models import Max

from assessment.attention.finders import Found
from assessment.attention.items import Item, Kind, Level
from assessment.attention.survey import Survey, day_at
from registry.models import Event, Patient
from trialsite.trials.entry_form.dates import date_in_words
from trialsite.trials.models import Trial
from trialsite.trials.roles import Permission

UNBLINDING_DAYS = 30

UNBLINDING = Kind(
    "unblinding",
    Level.SOON,
    "1 patient was unblinded in an emergency",
    "{count} patients were unblinded in an emergency",
    "Review the unblinding",
)
UNIDENTIFIED = Kind(
    "unidentified",
    Level.SOON,
    "1 patient is not yet identified",
    "{count} patients are not yet identified",
    "Identify the patient",
)


def find_unblindings(survey: Survey) -> Found:
    """Yield an item for each patient with a recent unblinding that is not reviewed, the latest first."""
    accesses = {access.trial.pk: access for access in survey.permitted(Permission.READ_TRAIL)}
    events = Event.objects.filter(
        kind=Event.Kind.UNBLINDED,
        at__gt=survey.now - timedelta(days=UNBLINDING_DAYS),
        patient__trial__in=accesses,
        review=None,
    )
    patients = events.values_list(
        "patient__site", "patient__number", "patient__identifier", "patient__erased_at"
    )
    for site_id, number, identifier, erased_at, at in patients.annotate(latest=Max("at")).order_by("-latest"):
        site = survey.site(site_id)
        access = accesses[site.trial_id]
        who = f"The patient with the randomization number {number}" if erased_at else f"Patient {identifier}"
        text = f"{who}, at {site}, was unblinded on {date_in_words(day_at(site, at))}."
        if access.may(Permission.MANAGE_SITE, site):
            yield access, Item(UNBLINDING, text, "review-unblinding", (number,), site)
        elif access.may(Permission.READ_TRAIL, site):
            yield access, Item(UNBLINDING, text, "patient", (number,), site, remedy="See the patient")


def find_unidentified(survey: Survey) -> Found:
    """Yield an item for each patient who is still in a running trial, and whom nobody has identified."""
    accesses = {
        access.trial.pk: access
        for access in survey.permitted(Permission.CORRECT)
        if access.trial.status != Trial.Status.CLOSED
    }
    patients = Patient.objects.filter(
        trial__in=accesses, unidentified=True, erased_at=None, withdrawn_at=None, in_error_at=None
    )
    rows = patients.order_by("allocation__at").values_list("site", "number", "identifier", "allocation__at")
    for site_id, number, identifier, at in rows:
        site = survey.site(site_id)
        access = accesses[site.trial_id]
        if access.may(Permission.CORRECT, site):
            day = date_in_words(day_at(site, at))
            text = f"Patient {identifier}, at {site}, was enrolled unidentified on {day}."
            yield access, Item(UNIDENTIFIED, text, "identify", (number,), site)
