"""Handing out a patient's kits after the first, and recording a first kit taken during an outage.

`site` is where the patient is now. Only the caller knows that, and it can differ from the allocation's site.
"""

from collections.abc import Mapping
from datetime import datetime
from typing import Annotated, Any, Literal

from django.db.models import QuerySet
from django.urls import reverse
from django.utils import timezone
from pydantic import BaseModel, Field

from randomization.kits import closed_arms, shelf
from randomization.kits.access import require_kits, with_codes
from randomization.kits.models import Handout, Kit
from randomization.models import Allocation
from trialsite.documents import NOT_BOOLEAN, Document
from trialsite.errors import Conflict, Invalid
from trialsite.notices import outbox
from trialsite.trials import disclosure, holders
from trialsite.trials.access import Access
from trialsite.trials.definition import MAX_ARMS
from trialsite.trials.models import Site, Trial
from trialsite.trials.roles import Role
from trialsite.trials.status import require_reconciled
from trialsite.trials.values import Code, Sentence

MAX_VISITS = 1000


class FurtherKit(Document):
    """A request for any kit after a patient's first."""

    in_error_reason: Sentence | None = Field(
        None,
        description="Why a patient who is marked as randomized in error goes on with the treatment. Without "
        "it they get the kit too, and the trial's staff are told that no reason was given.",
    )


class Visit(FurtherKit):
    """The visit for which a patient needs a kit."""

    visit: Annotated[int, Field(ge=1, le=MAX_VISITS), NOT_BOOLEAN] = Field(
        description="Enrolment is visit 1."
    )
    period: Annotated[int, Field(ge=1, le=MAX_ARMS), NOT_BOOLEAN] | None = Field(
        None, description="Required in a crossover: the period of the last visit, or the next period."
    )


class Replacement(FurtherKit):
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
            f"Kit {self.code} was given to patient {allocation.number} during an outage, or before a backup "
            "was restored. Please check whether it had expired or was in quarantine. Trialsite did not check "
            "this.",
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


def given_before(trial: Trial, allocation: Allocation, asked: Visit | Replacement) -> Handout | None:
    """Find the handout that was made when this request was first sent, if it was sent before."""
    given = handouts(trial, allocation.number)
    if isinstance(asked, Replacement):
        return given.filter(replaces__kit__code__iexact=asked.replaces).first()
    earlier = given.filter(visit=asked.visit).first()
    if earlier and earlier.period != asked.period:
        raise Conflict.at("period", f"Visit {asked.visit} already has a kit, for another period.")
    return earlier


def hand_out(access: Access, allocation: Allocation, site: Site, asked: Visit | Replacement) -> Handout:
    """Hand out the kit for a patient's next visit, or a kit in place of their current one.

    The caller holds the trial's lock, has checked the permission and `given_before`, and goes on to call
    `record_handout`.
    """
    given = handouts(access.trial, allocation.number)
    if isinstance(asked, Visit):
        require_next_visit(allocation, given.last(), asked)
        pick = _pick_kit(access, allocation, site, asked.period)
        pick.give(allocation, timezone.now(), visit=asked.visit, period=asked.period)
    else:
        old = current_handout(given, asked.replaces)
        pick = _pick_kit(access, allocation, site, old.period)
        pick.give(
            allocation, timezone.now(), visit=old.visit, period=old.period, replaces=old, reason=asked.reason
        )
    return given.get(kit=pick.id)


def record_handout(
    access: Access,
    site: Site,
    handout: Handout,
    noted: Mapping[str, object] | None = None,
    restricted: Mapping[str, object] | None = None,
) -> None:
    """Record a later or replacement kit in the trail. What is `noted` joins the entry's details."""
    details = describe(handout).model_dump(exclude={"at"}, exclude_none=True)
    details.update(noted or {})
    access.record(
        "kit replaced" if handout.replaces else "kit handed out",
        site=site.code,
        subject=f"patient {handout.allocation.number}",
        details=details,
        restricted=restricted,
    )


def require_next_visit(allocation: Allocation, last: Handout | None, asked: Visit) -> None:
    """Refuse unless this is the visit after the `last` handout, in a period that can follow it."""
    next_visit = last.visit + 1 if last else 1
    if asked.visit != next_visit:
        raise Conflict.at("visit", f"The patient's next visit is number {next_visit}.")
    periods = periods_open(allocation, last)
    if periods and asked.period not in periods:
        choices = " or ".join(map(str, periods))
        raise Invalid.at("period", f"This visit belongs to period {choices}.")
    if asked.period and not periods:
        raise Invalid.at("period", "Only a crossover has periods.")


def current_handout(given: QuerySet[Handout], code: str) -> Handout:
    """Find the handout of this kit among a patient's, and refuse unless it is their newest."""
    found = given.filter(kit__code__iexact=code).first()
    if found is None:
        raise Invalid.at("replaces", f"This patient was not given kit {code}.")
    newest = given.reverse()[0]
    if found != newest:
        raise Conflict.at("replaces", f"Only the current kit, {newest.kit.code}, can be replaced.")
    return found


def cautions(access: Access, allocation: Allocation, site: Site) -> list[str]:
    """List what a member who sees the patient's arm should know before asking for a kit.

    A blinded member gets nothing, because each of these depends on the arm or on the stock.
    """
    trial = access.trial
    if not disclosure.sees_arm(access, site.pk):
        return []
    if allocation.arm in closed_arms.stopped(trial):
        return ["An amendment has stopped the treatment of this patient's arm. They get no more kits."]
    if disclosure.is_open_to_all(trial):
        return []
    needed = closed_arms.needed_while_blind(trial, allocation, site)
    short = needed - shelf.available(site, needed).keys()
    if not short:
        return []
    names = " or ".join(sorted(trial.arm_with_code(arm).name for arm in short))
    return [
        f"{site} has no usable kit of {names}, so blinded staff cannot get kits. If some patients get a kit "
        "now and others wait, blinded staff can tell that their arms differ. Restock first if you can."
    ]


def _pick_kit(access: Access, allocation: Allocation, site: Site, period: int | None) -> shelf.Pick:
    """Pick a kit of the patient's arm, or in a crossover of the period's arm."""
    trial = access.trial
    # After a restore, a kit that seems to be in stock may belong to a patient whom the backup lacks.
    # Giving it out would make it impossible to enter that patient.
    require_reconciled(trial, "used to hand out kits")
    arm = allocation.periods[period - 1] if period else allocation.arm
    if not disclosure.sees_arm(access, site.pk):
        # Before the arm is looked at, so that during a shortage every patient gets the same answer.
        shelf.one_of_each(site, closed_arms.needed_while_blind(trial, allocation, site))
    closed_arms.require_not_stopped(trial, site, arm)
    return shelf.one_of_each(site, [arm])[arm]
