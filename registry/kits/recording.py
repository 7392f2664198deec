"""Records a later kit that a patient already has: one that a restore lost, or that was given in an outage.

Only a pharmacist can do this, because the refusal of a kit of another arm says something about both arms.
"""

from collections.abc import Sequence
from typing import Annotated, Literal

from django.utils import timezone
from pydantic import AwareDatetime, Field

from randomization.kits import dispensing
from randomization.kits.access import acting_on_kits
from randomization.kits.dispensing import MAX_VISITS
from randomization.kits.models import Handout
from randomization.models import Allocation
from registry.kits import giving
from registry.models import Patient
from trialsite.documents import NOT_BOOLEAN, Document
from trialsite.errors import Conflict, Invalid
from trialsite.trials import announcements
from trialsite.trials.access import Access
from trialsite.trials.definition import MAX_ARMS
from trialsite.trials.entry_form.dates import CLOCK_ERROR
from trialsite.trials.preparing import preparing
from trialsite.trials.roles import Permission, Role
from trialsite.trials.values import Code

_QUARANTINE = "If the patient did get it, put it in quarantine so that nobody else is given it."


class GivenKit(Document):
    """A kit that a patient was given, and that is not on record."""

    code: Code
    visit: Annotated[int, Field(ge=1, le=MAX_VISITS), NOT_BOOLEAN]
    period: Annotated[int, Field(ge=1, le=MAX_ARMS), NOT_BOOLEAN] | None = Field(
        None, description="Required in a crossover."
    )
    given_at: AwareDatetime
    replacement_reason: Literal["damaged", "lost", "unusable"] | None = Field(
        None, description="Only if it replaced the current kit. `visit` and `period` are then that kit's."
    )


def record(access: Access, number: int, given: GivenKit) -> tuple[Handout, bool]:
    """Record a kit as the patient's newest, and take it out of the stock. It is safe to send again.

    It gives the handout, and whether this call made it. The patient has the kit already, so a withdrawal,
    an expiry, a quarantine or a trial that waits to be reconciled is no obstacle.
    """
    # The kit may be in quarantine, and a release changes such kits before it takes the trial's lock.
    with preparing(access.trial), acting_on_kits(access, Permission.KEEP_KITS) as trial:
        patient = giving.find(access, number, Permission.KEEP_KITS)
        allocation = patient.allocation
        earlier = list(dispensing.handouts(trial, number))
        if repeated := _find_repeated(earlier, given):
            return repeated, False
        last = earlier[-1]
        _require_next(allocation, last, given)
        _require_time(last, given)
        kit = dispensing.take_by_hand(trial, patient.site, given.code)
        arm = allocation.periods[given.period - 1] if given.period else allocation.arm
        if kit.arm != arm:
            raise Invalid.at(
                "code", f"Kit {kit.code} does not contain this patient's treatment. {_QUARANTINE}"
            )
        kit.give(
            allocation,
            given.given_at,
            visit=given.visit,
            period=given.period,
            replaces=last if given.replacement_reason else None,
            reason=given.replacement_reason or "",
        )
        handout = dispensing.handouts(trial, number).reverse()[0]
        _announce(access, patient, handout)
        return handout, True


def _find_repeated(earlier: Sequence[Handout], given: GivenKit) -> Handout | None:
    """Find the patient's handout of this kit, and refuse if it is on record for another visit or period."""
    found = next((handout for handout in earlier if handout.kit.code.upper() == given.code.upper()), None)
    if found and (found.visit, found.period) != (given.visit, given.period):
        raise Conflict.at("code", f"Kit {found.kit.code} is already on record, for visit {found.visit}.")
    return found


def _require_next(allocation: Allocation, last: Handout, given: GivenKit) -> None:
    """Refuse unless the kit is for the visit after the `last` handout, or replaces that handout's kit."""
    if given.period and not allocation.periods:
        raise Invalid.at("period", "Only a crossover has periods.")
    if given.replacement_reason:
        visit = last.visit
        periods = [last.period] if last.period else []
    else:
        visit = last.visit + 1
        periods = dispensing.periods_open(allocation, last)
    if given.visit != visit:
        raise Conflict.at(
            "visit",
            f"The last kit on record is for visit {last.visit}, so this one must be for visit {visit}. "
            "Record the kits in the order in which they were given.",
        )
    if periods and given.period not in periods:
        choices = " or ".join(map(str, periods))
        raise Invalid.at("period", f"This kit belongs to period {choices}.")


def _require_time(last: Handout, given: GivenKit) -> None:
    """Refuse a time in the future, or one that would make an old kit the patient's current one."""
    if given.given_at > timezone.now() + CLOCK_ERROR:
        raise Invalid.at("given_at", "This date and time is in the future.")
    if given.given_at < last.at - CLOCK_ERROR:
        raise Invalid.at(
            "given_at",
            f"This is before the patient got {last.kit}, and an older kit cannot be added. {_QUARANTINE}",
        )


def _announce(access: Access, patient: Patient, handout: Handout) -> None:
    """Tell the site's team, and record the handout in the trail."""
    announcements.tell(
        access,
        [Role.COORDINATOR, Role.INVESTIGATOR, Role.PHARMACIST, Role.MONITOR],
        f"a kit of {patient} was recorded afterwards",
        f"recorded that {patient}, at {patient.site}, was given {handout.kit} for visit {handout.visit}.",
        site=patient.site,
    )
    details = dispensing.describe(handout).model_dump(mode="json", exclude_none=True)
    access.record("kit recorded afterwards", site=patient.site.code, subject=str(patient), details=details)
