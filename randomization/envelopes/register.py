"""What became of each envelope. Nothing here shows an arm."""

import hmac
from collections import defaultdict
from collections.abc import Iterator, Sequence
from datetime import datetime
from typing import Literal

from pydantic import BaseModel, Field

from randomization.envelopes.making import Insert, inserts
from randomization.models import Envelope
from randomization.plans import read_plan
from randomization.schemes import running_plan
from trialsite.documents import Document
from trialsite.errors import Conflict, Invalid
from trialsite.trials.access import Access
from trialsite.trials.definition import Count, Sentence
from trialsite.trials.models import Site, Trial
from trialsite.trials.roles import Permission

FLAGS = {
    "out_of_order": "Opened out of order",
    "unaccounted": "Unaccounted for",
    "wrong_stack": "From the wrong stack",
    "outdated": "Withdraw: the arms were amended",
}


class EnvelopeRecord(BaseModel):
    number: int
    batch: int
    site: str
    stack: str
    status: Literal["sealed", "used", "void"]
    patient_number: int | None
    opened_at: datetime | None
    void_reason: str | None
    flags: list[str] = Field(description=f"Of {', '.join(FLAGS)}.")


class Voiding(Document):
    first: Count
    last: Count | None = Field(None, description="Leave it out for one envelope.")
    reason: Sentence


def register(access: Access, site: str = "") -> list[EnvelopeRecord]:
    access.require(Permission.READ_PATIENTS)
    found = access.within(Permission.READ_PATIENTS, access.trial.envelopes.all())
    found = found.filter(site__code__iexact=site) if site else found
    stacks = defaultdict(list)
    for envelope in found.select_related("allocation").prefetch_related("site", "scheme"):
        stacks[_pile(envelope)].append(envelope)
    records = (record for stack in stacks.values() for record in _records(access.trial, stack))
    return sorted(records, key=lambda record: record.number)


def void(access: Access, voiding: Voiding) -> int:
    """Account for envelopes that were returned, lost or opened for nobody. Gives how many."""
    with access.acting(Permission.MANAGE_SITE) as trial:
        last = voiding.last or voiding.first
        found = access.within(
            Permission.MANAGE_SITE, trial.envelopes.filter(number__range=(voiding.first, last))
        )
        sealed = found.filter(allocation=None, void_reason="")
        by_site = defaultdict(list)
        for site, number in sealed.values_list("site__code", "number"):
            by_site[site].append(number)
        if not by_site:
            raise Invalid.at("first", "No unused envelope at your sites has such a number.")
        for site, numbers in by_site.items():
            access.record(
                "envelopes voided", site=site, details={"numbers": numbers, "reason": voiding.reason}
            )
        return sealed.update(void_reason=voiding.reason)


def claim(trial: Trial, site: Site, number: int, code: str) -> tuple[Envelope, Insert]:
    """An opened envelope. Its code shows that it was opened, so that nobody can look ahead by asking.

    A void one can be claimed: an envelope that was thought lost may turn out to have been used.
    """
    envelope = trial.envelopes.filter(site=site, number=number).first()
    if envelope is None:
        raise Invalid.at("envelope", f"{site} has no envelope {number}.")
    insert = inserts([envelope])[number]
    if not hmac.compare_digest(insert.code.encode(), _as_printed(code).encode()):
        raise Invalid.at("code", f"That is not the code on the insert of envelope {number}.")
    if envelope.allocation:
        raise Conflict.at("envelope", f"Envelope {number} belongs to patient {envelope.allocation.number}.")
    return envelope, insert


def unused_with_code(trial: Trial, code: str) -> int | None:
    """The number of the envelope that has this code on its insert, unless it has been entered."""
    unused = inserts(trial.envelopes.filter(allocation=None).prefetch_related("scheme"))
    return next((number for number, insert in unused.items() if insert.code == _as_printed(code)), None)


def _as_printed(code: str) -> str:
    return code.upper().replace(" ", "")


def stack_label(trial: Trial, envelope: Envelope) -> str:
    named = (factor for factor in trial.factor_list if factor.code in envelope.levels)
    return "; ".join(f"{factor.name}: {envelope.levels[factor.code]}" for factor in named)


def _pile(envelope: Envelope) -> object:
    """Each version has its own lists, but a site keeps one stack for as long as the arms are the same."""
    plan = read_plan(envelope.scheme.plan)
    return envelope.site_id, frozenset(envelope.levels.items()), plan.arms, plan.design.weights


def _records(trial: Trial, stack: Sequence[Envelope]) -> Iterator[EnvelopeRecord]:
    last_used = max((envelope.number for envelope in stack if envelope.allocation), default=0)
    made_for = read_plan(stack[0].scheme.plan)
    now = running_plan(trial)
    outdated = (made_for.arms, made_for.design.weights) != (now.arms, now.design.weights)
    label = stack_label(trial, stack[0])
    closed = trial.status == Trial.Status.CLOSED
    skipped = False
    latest = None
    for envelope in stack:
        used = envelope.allocation
        sealed = not (used or envelope.void_reason)
        flags = {
            "out_of_order": used and (skipped or (latest and used.at < latest)),
            "unaccounted": sealed and (closed or envelope.number < last_used),
            "wrong_stack": used and not envelope.levels.items() <= used.levels.items(),
            "outdated": sealed and outdated and not closed,
        }
        skipped |= sealed
        latest = max(latest or used.at, used.at) if used else latest
        yield EnvelopeRecord(
            number=envelope.number,
            batch=envelope.batch,
            site=envelope.site.code,
            stack=label,
            status="used" if used else "sealed" if sealed else "void",
            patient_number=used.number if used else None,
            opened_at=used.at if used else None,
            void_reason=envelope.void_reason or None,
            flags=[flag for flag, raised in flags.items() if raised],
        )
