"""A patient's kits after the first, and a first kit that was taken during an outage.

`site` is where the patient is now, which only the caller knows: it can differ from the allocation's.
"""

from datetime import datetime
from typing import Annotated, Any, Literal

from django.db.models import QuerySet
from django.urls import reverse
from django.utils import timezone
from pydantic import BaseModel, Field

from randomization.kits import shelf
from randomization.kits.access import acting_on_kits, require_kits, with_codes
from randomization.kits.models import Handout, Kit
from randomization.models import Allocation
from randomization.plans import read_plan
from trialsite.documents import NOT_BOOLEAN, Document
from trialsite.errors import Conflict, Invalid
from trialsite.notices import outbox
from trialsite.trials import disclosure, holders
from trialsite.trials.access import Access
from trialsite.trials.definition import MAX_ARMS, Code
from trialsite.trials.models import Site, Trial
from trialsite.trials.roles import Permission, Role
from trialsite.trials.status import require_reconciled

MAX_VISITS = 1000


class Visit(Document):
    visit: Annotated[int, Field(ge=1, le=MAX_VISITS), NOT_BOOLEAN] = Field(
        description="Enrolment is visit 1."
    )
    period: Annotated[int, Field(ge=1, le=MAX_ARMS), NOT_BOOLEAN] | None = Field(
        None, description="Required in a crossover: that of the last visit, or the next."
    )


class Replacement(Document):
    replaces: Code = Field(description="The code of the patient's current kit.")
    # No free text: blinded people read it, and "the placebo batch was recalled" is easily written.
    reason: Literal["damaged", "lost", "unusable"]


class HandoutRecord(BaseModel):
    code: str
    visit: int
    period: int | None
    at: datetime
    replaces: str | None
    reason: str | None


class TakenByHand(shelf.Pick):
    def give_to(self, allocation: Allocation) -> None:
        super().give_to(allocation)
        outbox.send(
            holders.at_site(allocation.site, Role.PHARMACIST),
            f"{allocation.trial}: a kit was taken by hand at {allocation.site}",
            f"Kit {self.code} went to patient {allocation.number} while Trialsite could not be reached. "
            "Nothing checked its expiry or quarantine, so look it up.",
            link=f"{reverse('kit-list', args=[allocation.trial.code])}?text={self.code}",
            trial_id=allocation.trial_id,
        )


def take_by_hand(trial: Trial, site: Site, code: str) -> shelf.Pick:
    """The caller holds the trial's lock. Nothing changes until `give_to`.

    An expired or quarantined kit is accepted: the patient has it, and a refusal would point to its batch.
    """
    require_kits(trial)
    at_site = trial.kits.filter(site=site).exclude(status=Kit.Status.TRANSIT)
    kit = with_codes(at_site, [code.strip()]).first() if code.strip().isprintable() else None
    if kit is None:
        raise Invalid.at(
            "code",
            f"{site} has no such kit. Check the code, and that its shipment was confirmed as received.",
        )
    if kit.status == Kit.Status.GIVEN:
        raise Conflict.at("code", f"Kit {kit.code} is recorded as given to a patient already.")
    return TakenByHand(kit.pk, kit.code, kit.arm)


def handouts(trial: Trial, number: int) -> QuerySet[Handout]:
    """Oldest first. The caller has checked that the reader may read this patient."""
    found = Handout.objects.filter(allocation__trial=trial, allocation__number=number)
    return found.select_related("kit", "replaces__kit").order_by("pk")


def allocations_given(trial: Trial, code: str) -> QuerySet[Handout, Any]:
    """For a search by the code on whichever kit the patient carries."""
    return Handout.objects.filter(kit__in=with_codes(trial.kits.all(), [code])).values("allocation")


def describe(handout: Handout) -> HandoutRecord:
    return HandoutRecord(
        code=handout.kit.code,
        visit=handout.visit,
        period=handout.period,
        at=handout.at,
        replaces=handout.replaces.kit.code if handout.replaces else None,
        reason=handout.reason or None,
    )


def periods_open(allocation: Allocation, last: Handout | None) -> list[int]:
    """Those to which the next visit can belong; none unless the trial is a crossover."""
    now = last.period if last and last.period else 0
    return [period for period in (now, now + 1) if 1 <= period <= len(allocation.periods)]


def give_for_visit(access: Access, allocation: Allocation, site: Site, asked: Visit) -> tuple[Handout, bool]:
    """The visit's kit, and whether this call handed it out."""
    with acting_on_kits(access, Permission.GIVE_KITS, site) as trial:
        given = list(handouts(trial, allocation.number))
        if earlier := next((handout for handout in given if handout.visit == asked.visit), None):
            if earlier.period != asked.period:
                raise Conflict.at("period", f"Visit {asked.visit} has its kit already, for another period.")
            return earlier, False
        last = given[-1] if given else None
        if asked.visit != (following := last.visit + 1 if last else 1):
            raise Conflict.at("visit", f"The patient's next visit is number {following}.")
        periods = periods_open(allocation, last)
        if periods and asked.period not in periods:
            raise Invalid.at("period", f"This visit belongs to period {' or '.join(map(str, periods))}.")
        if asked.period and not periods:
            raise Invalid.at("period", "Only a crossover has periods.")
        pick = _pick(access, allocation, site, asked.period)
        pick.give(allocation, timezone.now(), visit=asked.visit, period=asked.period)
        return _record(access, allocation, site, "kit handed out"), True


def replace(access: Access, allocation: Allocation, site: Site, asked: Replacement) -> tuple[Handout, bool]:
    """The kit that takes another's place, and whether this call handed it out."""
    with acting_on_kits(access, Permission.GIVE_KITS, site) as trial:
        given = list(handouts(trial, allocation.number))
        old = next((handout for handout in given if handout.kit.code.upper() == asked.replaces.upper()), None)
        if old is None:
            raise Invalid.at("replaces", f"This patient was not given kit {asked.replaces}.")
        if earlier := next((handout for handout in given if handout.replaces == old), None):
            return earlier, False
        if old != given[-1]:
            raise Conflict.at("replaces", f"Only the current kit, {given[-1].kit.code}, can be replaced.")
        pick = _pick(access, allocation, site, old.period)
        pick.give(
            allocation, timezone.now(), visit=old.visit, period=old.period, replaces=old, reason=asked.reason
        )
        return _record(access, allocation, site, "kit replaced"), True


def _pick(access: Access, allocation: Allocation, site: Site, period: int | None) -> shelf.Pick:
    # The kit may be a lost patient's, who could then not be entered.
    require_reconciled(access.trial, "asked for another kit")
    arm = allocation.periods[period - 1] if period else allocation.arm
    arms = {arm}
    # Were one patient served and another refused, a blinded person would know that their arms differ.
    if not disclosure.sees_arm(access, site.pk):
        arms.update(read_plan(allocation.scheme.plan).arms)
        if allocation.source == Allocation.Source.OFFLINE:  # A kit taken by hand can be of a closed arm.
            arms.update(access.trial.closed_arms)
    return shelf.one_of_each(site, arms)[arm]


def _record(access: Access, allocation: Allocation, site: Site, action: str) -> Handout:
    handout = handouts(access.trial, allocation.number).reverse()[0]
    details = describe(handout).model_dump(exclude={"at"}, exclude_none=True)
    access.record(action, site=site.code, subject=f"patient {allocation.number}", details=details)
    return handout
