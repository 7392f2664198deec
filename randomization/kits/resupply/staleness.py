"""Telling whether a proposal still holds.

A proposal's key has its day, and a digest of whatever would make it wrong. Enrolments and ordinary receipts
are left out, or the pharmacist of a busy trial could never send one.
"""

import hashlib
from datetime import date, timedelta

from randomization.kits.models import Kit, Policy, Shipment, today_at
from randomization.kits.resupply.settings import settings_in
from trialsite.documents import canonical
from trialsite.errors import Conflict
from trialsite.trials.models import Site, Trial


class StaleProposal(Conflict):
    """The proposal is old, or something that it rests on has changed."""

    code = "stale_proposal"

    def __init__(self) -> None:
        super().__init__(
            "Nothing was sent, because the proposal is out of date. It is from before yesterday, or the "
            "shipments, kits, sites, arms or settings have changed since. Check a new proposal."
        )


def key_of(trial: Trial, day: date) -> str:
    """Make the key of a proposal from this day. Call it before the stock is read."""
    policy = Policy.of(trial)
    held = trial.kits.exclude(quarantine="").exclude(status=Kit.Status.GIVEN)
    basis = [
        design_of(trial),
        [settings_in(policy).model_dump(), policy.low_stock, policy.days_of_use],
        [trial.shipments.count(), trial.shipments.filter(status=Shipment.Status.CANCELLED).count()],
        list(trial.kit_runs.order_by("number").values_list("removed", flat=True)),
        list(held.order_by("pk").values_list("pk", flat=True)),
    ]
    digest = hashlib.sha256(canonical(basis)).hexdigest()
    return f"{day}.{digest[:32]}"


def design_of(trial: Trial) -> list[object]:
    """Give what a resupply rests on, and other members can change while it is being sent."""
    not_open = trial.sites.exclude(status=Site.Status.OPEN).values_list("pk", flat=True)
    stopped = trial.stopped_arms.order_by("arm").values_list("arm", flat=True)
    is_closed = trial.status == Trial.Status.CLOSED
    return [
        trial.code,
        trial.arms,
        trial.closed_arms,
        list(stopped),
        trial.blinding,
        is_closed,
        list(not_open),
    ]


def require_current(trial: Trial, key: str) -> None:
    """Refuse a key unless it is of today or yesterday, and nothing has changed since."""
    today = today_at(None)
    day = today if key.startswith(str(today)) else today - timedelta(days=1)
    if key != key_of(trial, day):
        raise StaleProposal
