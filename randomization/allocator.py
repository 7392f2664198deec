"""The next allocation of a running trial. It gets a site and levels, never who the patient is.

The caller holds the trial's lock, and answers only after committing.
"""

import secrets
from collections.abc import Mapping, Sequence
from datetime import UTC, datetime
from typing import Any

from django.db import connection
from django.utils import timezone

from randomization import vault
from randomization.kits import shelf
from randomization.methods import SITE, Uploaded, imbalance, site_key
from randomization.models import Alert, Allocation
from randomization.plans import Plan, read_plan
from randomization.schemes import running_scheme
from randomization.uploaded_lists import entries, shortage
from trialsite.errors import WrongState
from trialsite.trials.definition import MAX_PATIENTS
from trialsite.trials.models import Site, Trial


def require_open(trial: Trial, site: Site) -> None:
    if trial.is_draft:
        raise WrongState(f"{trial} has not been activated yet.")
    for place, state, opened in (
        (trial, trial.status, Trial.Status.ACTIVE),
        (site, site.status, Site.Status.OPEN),
    ):
        if state != opened:
            raise WrongState(f"{place} is {state}, so nobody can be enrolled. Ask the coordinator.")
        if place.enrolled >= (cap := place.cap or MAX_PATIENTS):
            raise WrongState(f"{place} has reached its cap of {cap:,} patients. Ask the coordinator.")


def allocate(trial: Trial, site: Site, levels: Mapping[str, str]) -> Allocation:
    """After `require_open`."""
    allocation, plan = _next(trial, site, levels, Allocation.Source.METHOD, timezone.now())
    # Before the draw, so that a refusal neither uses an entry nor depends on it.
    kits = shelf.one_of_each(site, plan.arms) if trial.uses_kits else {}
    secret = vault.open_secret(allocation.scheme)
    placed = {**levels, SITE: site.code}
    records = vault.read_records(trial.pk, plan.counts_from, plan.method.keys(placed))
    listed = entries.Reader(trial)
    outcome = plan.method.allocate(
        plan.design, placed, records, plan.draws(secret), allocation.number, entry=listed
    )
    allocation.arm = plan.arms[outcome.arm]
    allocation.periods = [plan.arms[arm] for arm in outcome.periods]
    kit = kits.get(allocation.arm)
    allocation.code = (
        kit.code if kit else listed.code or plan.code(secret, allocation.source, allocation.number)
    )
    # That the limit intervened tells which entry is first in line, so it is sealed too.
    _store(allocation, plan, {**outcome.working, "intervened": outcome.intervened}, outcome.records)
    if kit:
        kit.give_to(allocation)
    if isinstance(plan.method, Uploaded):
        stratum = {factor: placed[factor] for factor in plan.method.strata}
        shortage.warn_if_low(trial, stratum, outcome.working["position"])
    return allocation


def take_in(
    trial: Trial,
    site: Site,
    levels: Mapping[str, str],
    *,
    source: str,
    at: datetime,
    arms: Sequence[str],
    code: str = "",
) -> Allocation:
    """Count an allocation that was made by envelope or offline. It uses no entry and no draw.

    `arms` holds the arm, or in a crossover the arm of each period.
    """
    allocation, plan = _next(trial, site, levels, source, at.astimezone(UTC))
    allocation.arm = arms[0]
    allocation.periods = list(arms) if len(arms) > 1 else []
    allocation.code = code or _free_code(allocation, plan)
    records = {}
    placed = {**levels, SITE: site.code}
    # An envelope can be older than the amendment that closed its arm.
    if allocation.arm in plan.arms:
        records = vault.read_records(trial.pk, plan.counts_from, plan.method.keys(placed))
        records = plan.method.count_outside(plan.design, placed, records, plan.arms.index(allocation.arm))
    _store(allocation, plan, {"stratum": "", "intervened": False}, records)
    return allocation


def _next(
    trial: Trial, site: Site, levels: Mapping[str, str], source: str, at: datetime
) -> tuple[Allocation, Plan]:
    scheme = running_scheme(trial)
    number = trial.enrolled + 1
    allocation = Allocation(
        trial=trial, scheme=scheme, number=number, source=source, at=at, site=site, levels=dict(levels)
    )
    return allocation, read_plan(scheme.plan)


def _free_code(allocation: Allocation, plan: Plan) -> str:
    """By chance: after a restore, the code of this patient's number may be on a lost patient's notes."""
    secret = vault.open_secret(allocation.scheme)
    while True:
        code = plan.code(secret, allocation.source, 1 + secrets.randbelow(MAX_PATIENTS))
        if not allocation.trial.allocations.filter(code=code).exists():
            return code


def _store(
    allocation: Allocation, plan: Plan, working: Mapping[str, Any], records: Mapping[str, Any]
) -> None:
    trial = allocation.trial
    site = allocation.site
    vault.write_records(trial.pk, plan.counts_from, records, len(plan.arms))
    allocation.working = vault.seal_working(working, trial.pk, allocation.number, len(plan.arms))
    allocation.save(force_insert=True)
    _count(trial, site)
    if plan.method.site_alert and records:
        reached = imbalance(records[site_key(site.code)]["counts"], plan.design.ratios)
        if reached >= plan.method.site_alert:
            alert = Alert(site=site, allocation=allocation, imbalance=reached)
            Alert.objects.bulk_create([alert], ignore_conflicts=True)


def _count(trial: Trial, site: Site) -> None:
    with connection.cursor() as cursor:
        cursor.execute(
            "WITH trial AS (UPDATE trials_trial SET enrolled = enrolled + 1 WHERE id = %s) "
            "UPDATE trials_site SET enrolled = enrolled + 1 WHERE id = %s",
            [trial.pk, site.pk],
        )
