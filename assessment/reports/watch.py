"""The scheduled check of every active trial's sites."""

import logging

from django.db import transaction
from django.urls import reverse
from django.utils import timezone

from assessment.reports.balance.arrivals import Arrivals
from assessment.reports.models import Warned
from randomization.choice import method_of
from randomization.models import Alert
from trialsite.notices import outbox
from trialsite.trials import holders
from trialsite.trials.models import Trial
from trialsite.trials.roles import Role

logger = logging.getLogger(__name__)


def check_all() -> None:
    # A trial can be paused or closed just after an alert arose.
    untold = Trial.objects.filter(pk__in=Alert.objects.filter(warned=None).values("site__trial"))
    for trial in Trial.objects.filter(status=Trial.Status.ACTIVE) | untold:
        try:
            _recount(trial)
            _warn(trial)
        except Exception:
            logger.exception("The sites of %s could not be checked.", trial)


def _recount(trial: Trial) -> None:
    """Enrolment raises most alerts. It misses a level that an amendment lowered, and a lead that built
    up over several versions, as its running counts start afresh."""
    if not (level := getattr(method_of(trial), "site_alert", None)):
        return
    arrivals = Arrivals(trial)
    alerted = set(trial.sites.exclude(alert=None).values_list("pk", flat=True))
    for site, group in zip(arrivals.sites, arrivals.by_site(), strict=True):
        if group.imbalance >= level and site.pk not in alerted:
            latest = trial.allocations.filter(site=site, number__lte=trial.enrolled).latest("number")
            alert = Alert(site=site, allocation=latest, imbalance=group.imbalance)
            Alert.objects.bulk_create([alert], ignore_conflicts=True)


@transaction.atomic
def _warn(trial: Trial) -> None:
    """With no statistician, the alerts wait for one. The notice names no site, as mail gets forwarded."""
    readers = [person for person in holders.for_all_sites(trial, Role.STATISTICIAN) if person.is_active]
    if not readers:
        return
    new = sum(
        Warned.objects.get_or_create(alert=alert, defaults={"at": timezone.now()})[1]
        for alert in Alert.objects.filter(site__trial=trial, warned=None).order_by("pk")
    )
    if new:
        sites = "One site has" if new == 1 else f"{new:,} sites have"
        outbox.send(
            readers,
            f"{trial}: {'a new alert' if new == 1 else f'{new:,} new alerts'} on balance",
            f"{sites} reached the imbalance at which {trial} warns its statistician. "
            "Look at the alerts, and acknowledge each with a note. Tell nobody who recruits.",
            link=reverse("alerts", args=[trial.code]),
            trial_id=trial.pk,
        )
