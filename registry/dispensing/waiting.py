"""Finds the patients for whom no dispensing is on record."""

from collections import Counter
from collections.abc import Collection
from datetime import datetime, timedelta

from django.db.models import Exists, OuterRef, Q, QuerySet

from registry import records
from registry.dispensing import reading
from registry.models import Dispensing, Patient
from trialsite.trials.access import Access
from trialsite.trials.models import Trial
from trialsite.trials.roles import Permission

# A site counts as one that records dispensing for this long after its last record.
DAYS_IN_USE = 180
# Reminders are for recent patients alone, so that a site which starts late is not asked about earlier ones.
DAYS_OF_REMINDING = 30
# They are looked for among this many of a trial's latest patients, so that no page has to read them all.
LATEST_PATIENTS = 2000


def patients(access: Access, text: str = "", site: str = "") -> QuerySet[Patient]:
    """List the member's patients who wait, newest first. `text` and `site` filter as on any list of them."""
    reading.require(access, Permission.READ_ALLOCATIONS)
    found = access.within(Permission.READ_ALLOCATIONS, records.patients(access, text=text, site=site))
    return _without_record(found.filter(_is_to_be_treated(access.trial)))


def recent_by_site(trials: Collection[Trial], now: datetime) -> Counter[int]:
    """Count the recent patients who wait at each site that records dispensing. It checks no permission."""
    lately = Dispensing.objects.filter(trial__in=trials, at__gte=now - timedelta(days=DAYS_IN_USE))
    in_use = dict(lately.values_list("site", "trial").distinct())
    if not in_use:
        return Counter()
    recording = set(in_use.values())
    latest = Q()
    for trial in trials:
        if trial.pk in recording:
            latest |= Q(trial=trial, number__gt=trial.enrolled - LATEST_PATIENTS) & _is_to_be_treated(trial)
    recent = Patient.objects.filter(latest, allocation__at__gte=now - timedelta(days=DAYS_OF_REMINDING))
    site_ids = _without_record(recent).values_list("site", flat=True)
    return Counter(site_id for site_id in site_ids if site_id in in_use)


def _is_to_be_treated(trial: Trial) -> Q:
    """Match the patients who are due a trial's treatment. Under randomized consent, they have accepted it."""
    is_in_trial = Q(withdrawn_at=None, in_error_at=None)
    return is_in_trial & Q(consented=True) if trial.randomizes_consent else is_in_trial


def _without_record(found: QuerySet[Patient]) -> QuerySet[Patient]:
    own = Dispensing.objects.filter(patient=OuterRef("pk"))
    return found.filter(~Exists(reading.standing(own)))
