"""The register of what became of each envelope.

Its records show no arm. Only `claim` gives one, to a caller who has the code from inside the envelope.
"""

import hmac
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from datetime import datetime
from typing import Literal

from django.urls import reverse
from pydantic import BaseModel, Field

from randomization.envelopes.making import Insert, inserts
from randomization.models import Envelope
from randomization.plans import Plan, as_printed, read_plan
from randomization.schemes import running_plan
from trialsite.audit import trail
from trialsite.documents import Document
from trialsite.errors import Conflict, Invalid
from trialsite.trials import announcements, disclosure, holders
from trialsite.trials.access import Access
from trialsite.trials.arm_words import names_an_arm
from trialsite.trials.models import Site, Trial
from trialsite.trials.roles import Permission, Role
from trialsite.trials.sites import site_with_code
from trialsite.trials.values import Count, Sentence

FLAGS = {
    "out_of_order": "Opened out of order",
    "unaccounted": "Unaccounted for",
    "wrong_stack": "From the wrong stack",
    "outdated": "Return and void: the arms were amended",
}


class EnvelopeRecord(BaseModel):
    """What became of one envelope. It does not show the arm."""

    number: int
    batch: int
    site: str
    stack: str
    status: Literal["sealed", "used", "void"]
    patient_number: int | None
    opened_at: datetime | None
    void_reason: str | None
    flags: list[str] = Field(description=f"Any of {', '.join(FLAGS)}.")


class Voiding(Document):
    """The numbers of the envelopes to void, and the reason. Used envelopes stay as they are."""

    first: Count
    last: Count | None = Field(None, description="Leave it out for one envelope.")
    reason: Sentence


def register(access: Access, site: str = "") -> list[EnvelopeRecord]:
    """List the envelopes at the member's sites by number, or only those of the site with code `site`."""
    access.require(Permission.READ_ALLOCATIONS)
    found = access.within(Permission.READ_ALLOCATIONS, access.trial.envelopes.all())
    if site:
        found = found.filter(site=site_with_code(access.trial, site))
    stacks = defaultdict(list)
    for envelope in found.select_related("allocation").prefetch_related("site", "scheme"):
        key = paper_stack_key(envelope.site_id, envelope.levels, read_plan(envelope.scheme.plan))
        stacks[key].append(envelope)
    records: list[EnvelopeRecord] = []
    for stack in stacks.values():
        records.extend(_stack_records(access.trial, stack))
    if not disclosure.sees_arm_names(access):
        reasons = {record.void_reason for record in records if record.void_reason}
        telling = {reason for reason in reasons if _tells_an_arm(access.trial, reason)}
        for record in records:
            if record.void_reason in telling:
                record.void_reason = disclosure.HIDDEN_REASON
    return sorted(records, key=lambda record: record.number)


def void(access: Access, voiding: Voiding) -> int:
    """Void sealed envelopes that were returned, lost or opened for nobody, and give how many."""
    with access.acting(Permission.MANAGE_SITE) as trial:
        last = voiding.last or voiding.first
        in_range = trial.envelopes.filter(number__range=(voiding.first, last))
        found = access.within(Permission.MANAGE_SITE, in_range)
        sealed = found.filter(allocation=None, void_reason="")
        by_site = defaultdict(list)
        for site, number in sealed.values_list("site__code", "number"):
            by_site[site].append(number)
        if not by_site:
            raise Invalid.at("first", "No unused envelope at your sites has this number.")
        voided = sealed.update(void_reason=voiding.reason)
        _tell_of_voiding(access, by_site.keys(), voiding.first, last)
        is_telling = _tells_an_arm(trial, voiding.reason)
        shown = disclosure.HIDDEN_REASON if is_telling else voiding.reason
        restricted = {"reason": voiding.reason} if is_telling else {}
        acts = []
        for site, numbers in by_site.items():
            details = {"numbers": numbers, "reason": shown}
            acts.append(trail.Act("envelopes voided", site, details=details, restricted=restricted))
        trail.record_many(access.actor, trial.pk, acts)
        return voided


def _tells_an_arm(trial: Trial, reason: str) -> bool:
    """Say whether a reason for voiding may tell blinded members what was in an envelope."""
    return not disclosure.is_open_to_all(trial) and names_an_arm(trial, reason)


def _tell_of_voiding(access: Access, site_codes: Iterable[str], first: int, last: int) -> None:
    """Tell the others who keep or open the envelopes of these sites."""
    trial = access.trial
    site_ids = set(trial.sites.filter(code__in=site_codes).values_list("pk", flat=True))
    roles = (Role.STATISTICIAN, Role.INVESTIGATOR, Role.PHARMACIST)
    readers = {member.person for member in holders.memberships(trial, *roles, site_ids=site_ids)}
    text = (
        f"{access.actor.label} voided unused envelopes with numbers from {first} to {last}. "
        "Do not open a void envelope."
    )
    link = reverse("envelopes", args=[trial.code])
    announcements.send(trial, readers - {access.actor.person}, "envelopes were voided", text, link)


def claim(trial: Trial, site: Site, number: int, code: str) -> tuple[Envelope, Insert]:
    """Find an opened envelope and its insert, so that its patient can be entered. Nothing is stored.

    The code shows that the envelope was opened, so nobody can look ahead by asking. A void envelope can be
    claimed, because one that was thought lost may turn out to have been used.
    """
    envelope = trial.envelopes.filter(site=site, number=number).first()
    if envelope is None:
        raise Invalid.at("envelope", f"{site} has no envelope {number}.")
    insert = inserts([envelope])[number]
    if not hmac.compare_digest(insert.code.encode(), as_printed(code).encode()):
        raise Invalid.at("code", f"That is not the code on the insert of envelope {number}.")
    if envelope.allocation:
        raise Conflict.at(
            "envelope", f"Envelope {number} was already entered for patient {envelope.allocation.number}."
        )
    return envelope, insert


def stack_label(trial: Trial, envelope: Envelope) -> str:
    """Name an envelope's stack by its levels, as in "Sex: F; Stage: II"."""
    factors = [factor for factor in trial.factor_list if factor.code in envelope.levels]
    return "; ".join(f"{factor.name}: {envelope.levels[factor.code]}" for factor in factors)


def paper_stack_key(site_id: int, levels: Mapping[str, str], plan: Plan) -> object:
    """Give a key that is the same for envelopes which a site keeps in one stack.

    Each version has its own lists, but a site keeps one stack for as long as the arms and their ratio stay
    the same.
    """
    return site_id, frozenset(levels.items()), plan.arms, plan.design.weights


def is_outdated(made_for: Plan, current: Plan) -> bool:
    """Say whether the arms or their ratio were amended since envelopes were made."""
    return made_for.arms != current.arms or made_for.design.weights != current.design.weights


def _stack_records(trial: Trial, stack: Sequence[Envelope]) -> Iterator[EnvelopeRecord]:
    """Yield the record of each envelope in a stack, with its flags. `stack` is in the order of numbers."""
    last_used_number = max((envelope.number for envelope in stack if envelope.allocation), default=0)
    outdated = is_outdated(read_plan(stack[0].scheme.plan), running_plan(trial))
    label = stack_label(trial, stack[0])
    closed = trial.status == Trial.Status.CLOSED
    earlier_is_sealed = False
    latest_opening: datetime | None = None
    for envelope in stack:
        allocation = envelope.allocation
        status = _status(envelope)
        flags = []
        if allocation:
            opened_too_early = latest_opening is not None and allocation.at < latest_opening
            if earlier_is_sealed or opened_too_early:
                flags.append("out_of_order")
            levels_match = envelope.levels.items() <= allocation.levels.items()
            if not levels_match:
                flags.append("wrong_stack")
            if not opened_too_early:
                latest_opening = allocation.at
        elif status == "sealed":
            if closed or envelope.number < last_used_number:
                flags.append("unaccounted")
            if outdated and not closed:
                flags.append("outdated")
            earlier_is_sealed = True
        yield EnvelopeRecord(
            number=envelope.number,
            batch=envelope.batch,
            site=envelope.site.code,
            stack=label,
            status=status,
            patient_number=allocation.number if allocation else None,
            opened_at=allocation.at if allocation else None,
            void_reason=envelope.void_reason or None,
            flags=flags,
        )


def _status(envelope: Envelope) -> Literal["sealed", "used", "void"]:
    """Say what became of an envelope. One that was voided and then entered counts as used."""
    if envelope.allocation:
        return "used"
    return "void" if envelope.void_reason else "sealed"
