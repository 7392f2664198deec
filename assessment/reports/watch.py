"""Check the trials' sites for imbalance on a schedule, and tell the statisticians of new alerts."""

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
    """Check every trial that is active or has an unsent alert. A failure in one does not stop the others."""
    # A trial can be paused or closed just after an alert arose.
    with_unsent_alerts = Trial.objects.filter(pk__in=Alert.objects.filter(warned=None).values("site__trial"))
    for trial in Trial.objects.filter(status=Trial.Status.ACTIVE) | with_unsent_alerts:
        try:
            _raise_missed_alerts(trial)
            _notify_statisticians(trial)
        except Exception:
            logger.exception("The sites of %s could not be checked.", trial)


def _raise_missed_alerts(trial: Trial) -> None:
    """Recount each site's imbalance, and store an alert for any that has reached the level without one.

    Enrolment raises most alerts. It misses a level that an amendment lowered, and a lead that built up over
    several versions, because its running counts start afresh.
    """
    level = getattr(method_of(trial), "site_alert", None)
    if not level:
        return
    arrivals = Arrivals(trial)
    alerted = set(trial.sites.exclude(alert=None).values_list("pk", flat=True))
    for site, group in zip(arrivals.sites, arrivals.by_site(), strict=True):
        if group.imbalance >= level and site.pk not in alerted:
            latest = trial.allocations.filter(site=site, number__lte=trial.enrolled).latest("number")
            alert = Alert(site=site, allocation=latest, imbalance=group.imbalance)
            Alert.objects.bulk_create([alert], ignore_conflicts=True)


@transaction.atomic
def _notify_statisticians(trial: Trial) -> None:
    """Send the statisticians one notice of all the alerts that they have not been told of.

    If the trial has no statistician, the alerts wait for one. The notice names no site, because mail gets
    forwarded.
    """
    readers = [person for person in holders.for_all_sites(trial, Role.STATISTICIAN) if person.is_active]
    if not readers:
        return
    new = 0
    for alert in Alert.objects.filter(site__trial=trial, warned=None).order_by("pk"):
        _, created = Warned.objects.get_or_create(alert=alert, defaults={"at": timezone.now()})
        if created:
            new += 1
    if new:
        sites = "One site has" if new == 1 else f"{new:,} sites have"
        alerts = "a new alert" if new == 1 else f"{new:,} new alerts"
        outbox.send(
            readers,
            f"{trial}: {alerts} on balance",
            f"{sites} reached the alert threshold for imbalance in {trial}. "
            "Look at the alerts, and acknowledge each with a note. Do not tell anyone who recruits.",
            link=reverse("alerts", args=[trial.code]),
            trial_id=trial.pk,
        )
