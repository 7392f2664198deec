"""Handing out a patient's kits after the first, and recording a first kit taken during an outage.

`site` is where the patient is now. Only the caller knows that, and it can differ from the allocation's site.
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
    """The visit for which a patient needs a kit."""

    visit: Annotated[int, Field(ge=1, le=MAX_VISITS), NOT_BOOLEAN] = Field(
        description="Enrolment is visit 1."
    )
    period: Annotated[int, Field(ge=1, le=MAX_ARMS), NOT_BOOLEAN] | None = Field(
        None, description="Required in a crossover: the period of the last visit, or the next period."
    )


class Replacement(Document):
    """A request for another kit in place of the patient's current one."""

    replaces: Code = Field(description="The code of the patient's current kit.")
    # The reason is not free text, because blinded people read it and someone could easily write
    # "the placebo batch was recalled".
    reason: Literal["damaged", "lost", "unusable"]


class HandoutRecord(BaseModel):
    """A kit that a patient was given. A replacement also has the earlier kit's code and the reason."""

    code: str
    visit: int
    period: int | None
    at: datetime
    replaces: str | None
    reason: str | None


class TakenByHand(shelf.Pick):
    """A kit that staff took from the shelf themselves while Trialsite could not be reached."""

    def give_to(self, allocation: Allocation) -> None:
        """Record the kit as the patient's first, and ask the site's pharmacists to check it."""
        super().give_to(allocation)
        kit_list = reverse("kit-list", args=[allocation.trial.code])
        outbox.send(
            holders.at_site(allocation.site, Role.PHARMACIST),
            f"{allocation.trial}: a kit was given offline at {allocation.site}",
            f"Kit {self.code} was given to patient {allocation.number} while Trialsite could not be reached. "
            "Please check whether it had expired or was in quarantine. Trialsite did not check this.",
            link=f"{kit_list}?text={self.code}",
            trial_id=allocation.trial_id,
        )


def take_by_hand(trial: Trial, site: Site, code: str) -> shelf.Pick:
    """Find the unused kit that staff took from a site's shelf during an outage.

    The caller holds the trial's lock. Nothing changes until `give_to` is called. An expired or quarantined
    kit is accepted, because the patient already has it and a refusal would point to its batch.
    """
    require_kits(trial)
    at_site = trial.kits.filter(site=site).exclude(status=Kit.Status.TRANSIT)
    code = code.strip()
    kit = with_codes(at_site, [code]).first() if code.isprintable() else None
    if kit is None:
        raise Invalid.at(
            "code",
            f"{site} has no such kit. Check the code, and that its shipment was confirmed as received.",
        )
    if kit.status == Kit.Status.GIVEN:
        raise Conflict.at("code", f"Kit {kit.code} has already been given to a patient.")
    return TakenByHand(kit.pk, kit.code, kit.arm)


def handouts(trial: Trial, number: int) -> QuerySet[Handout]:
    """Give a patient's handouts, oldest first. The caller checks that the member may read this patient."""
    found = Handout.objects.filter(allocation__trial=trial, allocation__number=number)
    return found.select_related("kit", "replaces__kit").order_by("pk")


def allocations_given(trial: Trial, code: str) -> QuerySet[Handout, Any]:
    """Give a subquery for the allocation that got this kit, so that any of a patient's kits finds them."""
    kits = with_codes(trial.kits.all(), [code])
    return Handout.objects.filter(kit__in=kits).values("allocation")


def describe(handout: Handout) -> HandoutRecord:
    """Make the record of a handout, which shows no arm, batch or expiry."""
    return HandoutRecord(
        code=handout.kit.code,
        visit=handout.visit,
        period=handout.period,
        at=handout.at,
        replaces=handout.replaces.kit.code if handout.replaces else None,
        reason=handout.reason or None,
    )


def periods_open(allocation: Allocation, last: Handout | None) -> list[int]:
    """List the periods to which the next visit can belong: that of the `last` handout, and the one after.

    The list is empty unless the trial is a crossover.
    """
    current = last.period if last and last.period else 0
    return [period for period in (current, current + 1) if 1 <= period <= len(allocation.periods)]


def give_for_visit(access: Access, allocation: Allocation, site: Site, asked: Visit) -> tuple[Handout, bool]:
    """Hand out the kit for a patient's next visit. Give the handout, and whether this call made it.

    Asking again for a visit gives the handout that was first made for it.
    """
    with acting_on_kits(access, Permission.GIVE_KITS, site) as trial:
        given = list(handouts(trial, allocation.number))
        earlier = next((handout for handout in given if handout.visit == asked.visit), None)
        if earlier:
            if earlier.period != asked.period:
                raise Conflict.at("period", f"Visit {asked.visit} already has a kit, for another period.")
            return earlier, False
        last = given[-1] if given else None
        next_visit = last.visit + 1 if last else 1
        if asked.visit != next_visit:
            raise Conflict.at("visit", f"The patient's next visit is number {next_visit}.")
        periods = periods_open(allocation, last)
        if periods and asked.period not in periods:
            choices = " or ".join(map(str, periods))
            raise Invalid.at("period", f"This visit belongs to period {choices}.")
        if asked.period and not periods:
            raise Invalid.at("period", "Only a crossover has periods.")
        pick = _pick_kit(access, allocation, site, asked.period)
        pick.give(allocation, timezone.now(), visit=asked.visit, period=asked.period)
        return _record_handout(access, allocation, site, "kit handed out"), True


def replace(access: Access, allocation: Allocation, site: Site, asked: Replacement) -> tuple[Handout, bool]:
    """Hand out a kit in place of the current one. Give the handout, and whether this call made it.

    Asking again to replace the same kit gives the replacement that was already made.
    """
    with acting_on_kits(access, Permission.GIVE_KITS, site) as trial:
        given = list(handouts(trial, allocation.number))
        old = next((handout for handout in given if handout.kit.code.upper() == asked.replaces.upper()), None)
        if old is None:
            raise Invalid.at("replaces", f"This patient was not given kit {asked.replaces}.")
        earlier = next((handout for handout in given if handout.replaces == old), None)
        if earlier:
            return earlier, False
        if old != given[-1]:
            raise Conflict.at("replaces", f"Only the current kit, {given[-1].kit.code}, can be replaced.")
        pick = _pick_kit(access, allocation, site, old.period)
        pick.give(
            allocation, timezone.now(), visit=old.visit, period=old.period, replaces=old, reason=asked.reason
        )
        return _record_handout(access, allocation, site, "kit replaced"), True


def _pick_kit(access: Access, allocation: Allocation, site: Site, period: int | None) -> shelf.Pick:
    """Pick a kit of the patient's arm, or in a crossover of the period's arm."""
    # After a restore, a kit that seems to be in stock may belong to a patient whom the backup lacks.
    # Giving it out would make it impossible to enter that patient.
    require_reconciled(access.trial, "used to hand out kits")
    arm = allocation.periods[period - 1] if period else allocation.arm
    arms = {arm}
    # A blinded person needs stock of every arm that the patient could be on. If one patient were served
    # and another refused, they would know that the two arms differ.
    if not disclosure.sees_arm(access, site.pk):
        arms.update(read_plan(allocation.scheme.plan).arms)
        if allocation.source == Allocation.Source.OFFLINE:  # A kit taken by hand can be of a closed arm.
            arms.update(access.trial.closed_arms)
    return shelf.one_of_each(site, arms)[arm]


def _record_handout(access: Access, allocation: Allocation, site: Site, action: str) -> Handout:
    """Record the patient's newest handout in the trail, and give it."""
    handout = handouts(access.trial, allocation.number).reverse()[0]
    details = describe(handout).model_dump(exclude={"at"}, exclude_none=True)
    access.record(action, site=site.code, subject=f"patient {allocation.number}", details=details)
    return handout
