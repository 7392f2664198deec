"""Allocates the next patient of a running trial.

It is given a site and the patient's levels, and never learns who the patient is. The caller holds the
trial's lock, and shows the allocation only after committing.
"""

import json
import secrets
from collections.abc import Mapping, Sequence
from datetime import UTC, datetime
from typing import Any

from django.db import connection
from django.utils import timezone

from randomization import vault
from randomization.kits import shelf
from randomization.methods import SITE, imbalance, site_key
from randomization.models import Alert, Allocation
from randomization.plans import Plan, read_plan
from randomization.schemes import running_scheme
from randomization.uploaded_lists.stored_list import StoredList
from trialsite.errors import WrongState
from trialsite.trials.entry_form import cap_counts
from trialsite.trials.models import Site, Trial
from trialsite.trials.values import MAX_PATIENTS


def require_open(trial: Trial, site: Site) -> None:
    """Refuse unless the trial is active, the site is open, and neither has reached its cap."""
    if trial.is_draft:
        raise WrongState(f"{trial} has not been activated yet, so nobody can be enrolled.")
    _require_recruiting(trial, Trial.Status.ACTIVE)
    _require_recruiting(site, Site.Status.OPEN)


def allocate(trial: Trial, site: Site, levels: Mapping[str, str], at: datetime | None = None) -> Allocation:
    """Draw the next patient's arm and store it. The caller holds the lock and has called `require_open`.

    `at` is the time for which the caller calculated the levels, if it did.
    """
    allocation = _next_allocation(trial, site, levels, Allocation.Source.METHOD, at or timezone.now())
    plan = read_plan(allocation.scheme.plan)
    # Before the draw, so that a refusal neither uses an entry nor depends on it.
    kits = shelf.one_of_each(site, plan.arms) if trial.uses_kits else {}

    secret = vault.open_secret(allocation.scheme)
    all_levels = {**levels, SITE: site.code}
    records = vault.read_records(trial.pk, plan.counts_from, plan.method.keys(all_levels))
    # Every method is offered the stored list. One that draws its own arms leaves it unread.
    stored_list = StoredList(trial, plan)
    outcome = plan.method.allocate(
        plan.design, all_levels, records, plan.draws(secret), allocation.number, entry=stored_list.read_arm
    )
    allocation.arm = plan.arms[outcome.arm]
    allocation.periods = [plan.arms[arm] for arm in outcome.periods]

    kit = kits.get(allocation.arm)
    if kit:
        allocation.code = kit.code
    elif stored_list.code:
        allocation.code = stored_list.code
    else:
        allocation.code = plan.code(secret, allocation.source, allocation.number)

    # Knowing that the site limit intervened tells which entry is first in line, so that is sealed too.
    working = {**outcome.working, "intervened": outcome.intervened}
    _store(allocation, plan, working, outcome.records)
    if kit:
        kit.give_to(allocation)
    stored_list.warn_if_low(all_levels)
    return allocation


def store_outside(
    trial: Trial,
    site: Site,
    levels: Mapping[str, str],
    *,
    source: str,
    at: datetime,
    arms: Sequence[str],
    code: str = "",
) -> Allocation:
    """Store and count an allocation that was made by envelope or offline. It uses no entry and no draw.

    `arms` holds the arm, or in a crossover the arm of each period.
    """
    allocation = _next_allocation(trial, site, levels, source, at.astimezone(UTC))
    plan = read_plan(allocation.scheme.plan)
    allocation.arm = arms[0]
    allocation.periods = list(arms) if len(arms) > 1 else []
    allocation.code = code or _unused_code(allocation, plan)
    records = {}
    # An envelope can be older than the amendment that closed its arm.
    if allocation.arm in plan.arms:
        all_levels = {**levels, SITE: site.code}
        records_before = vault.read_records(trial.pk, plan.counts_from, plan.method.keys(all_levels))
        arm = plan.arms.index(allocation.arm)
        records = plan.method.count_outside(plan.design, all_levels, records_before, arm)
    _store(allocation, plan, {"stratum": "", "intervened": False}, records)
    return allocation


def _require_recruiting(place: Trial | Site, recruiting_status: str) -> None:
    if place.status != recruiting_status:
        raise WrongState(f"{place} is {place.status}, so nobody can be enrolled. Ask the coordinator.")
    cap = place.cap or MAX_PATIENTS
    if place.enrolled >= cap:
        raise WrongState(
            f"{place} has reached its cap of {cap:,} patients, so nobody else can be enrolled. "
            "Ask the coordinator."
        )


def _next_allocation(
    trial: Trial, site: Site, levels: Mapping[str, str], source: str, at: datetime
) -> Allocation:
    """Make an unsaved allocation with the next randomization number, and as yet no arm or code."""
    return Allocation(
        trial=trial,
        scheme=running_scheme(trial),
        number=trial.enrolled + 1,
        source=source,
        at=at,
        site=site,
        levels=dict(levels),
    )


def _unused_code(allocation: Allocation, plan: Plan) -> str:
    """Pick at random a treatment code that no allocation has.

    The code that goes with this randomization number will not do: after a restore, it may be on the notes
    of a patient whose record was lost.
    """
    secret = vault.open_secret(allocation.scheme)
    while True:
        number = 1 + secrets.randbelow(MAX_PATIENTS)
        code = plan.code(secret, allocation.source, number)
        if not allocation.trial.allocations.filter(code=code).exists():
            return code


def _store(
    allocation: Allocation, plan: Plan, working: Mapping[str, Any], records: Mapping[str, Any]
) -> None:
    """Save the allocation with its sealed working, and bring the running records and totals up to date."""
    trial = allocation.trial
    vault.write_records(trial.pk, plan.counts_from, records, len(plan.arms))
    allocation.working = vault.seal_working(working, trial.pk, allocation.number, len(plan.arms))
    allocation.save(force_insert=True)
    _count_enrolment(trial, allocation.site, allocation.levels)
    if plan.method.site_alert and records:
        site_counts = records[site_key(allocation.site.code)]["counts"]
        site_imbalance = imbalance(site_counts, plan.design.ratios)
        if site_imbalance >= plan.method.site_alert:
            alert = Alert(site=allocation.site, allocation=allocation, imbalance=site_imbalance)
            # A site keeps its first alert only.
            Alert.objects.bulk_create([alert], ignore_conflicts=True)


def _count_enrolment(trial: Trial, site: Site, levels: Mapping[str, str]) -> None:
    """Add one to the totals of the trial, the site and each cap that covers the patient, in one query."""
    cap_counts.add(trial, {**levels, SITE: site.code})
    with connection.cursor() as cursor:
        cursor.execute(
            "WITH trial AS (UPDATE trials_trial SET enrolled = enrolled + 1, cap_counts = %s WHERE id = %s) "
            "UPDATE trials_site SET enrolled = enrolled + 1 WHERE id = %s",
            [json.dumps(trial.cap_counts), trial.pk, site.pk],
        )
