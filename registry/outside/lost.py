"""Checks a patient who was lost in a restore, and tells the trial's overseers of offline allocations.

No notice or trail entry here names an arm, or says which one was tried.
"""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass

from django.urls import reverse

from randomization.models import Allocation, Recovery
from randomization.recovery import arms
from randomization.recovery.arms import Expectation, LostArms
from randomization.recovery.codes import LostCode, LostCodes
from registry.wording import subject_line
from trialsite.errors import Invalid
from trialsite.notices import outbox
from trialsite.trials import holders
from trialsite.trials.access import Access
from trialsite.trials.models import Site, Trial
from trialsite.trials.roles import OVERSEERS, Role

ArmCheck = Recovery.ArmCheck

_COMPARE = "Have it compared with the record of what was dispensed."
_CHECK_IN_WORDS = {
    ArmCheck.REPLAYED: "The code and the arm are those that Trialsite gave.",
    ArmCheck.CONFIRMED: "Trialsite could not check the arm, so they confirmed it.",
    ArmCheck.UNCHECKED: f"Trialsite could not check the arm, and nobody has confirmed it. {_COMPARE}",
    ArmCheck.OVERRULED: f"They entered an arm that differs from what Trialsite calculates. {_COMPARE}",
}


class ArmDiffers(Invalid):
    """The arm that was entered for a lost patient is not the one that Trialsite calculates."""

    can_be_overruled = False


@dataclass(frozen=True, repr=False)
class Claim:
    """A lost patient's recognized code, and what Trialsite calculates for it."""

    lost: LostCode
    expectation: Expectation

    def arm_check(self, named: Sequence[str], *, confirmed: bool, overrule: bool) -> str | None:
        """Compare the named arms with the calculated ones. Give None if they must be refused."""
        if self.expectation.arms is None:
            return ArmCheck.CONFIRMED if confirmed else ArmCheck.UNCHECKED
        if list(named) == self.expectation.arms:
            return ArmCheck.REPLAYED
        return ArmCheck.OVERRULED if overrule and self._can_be_overruled else None

    def trail_details(self, arm_check: str) -> dict[str, object]:
        """Give what the patient's trail entry says about the restore."""
        details: dict[str, object] = {"lost in a restore": True, "check": ArmCheck(arm_check).label}
        if self.lost.number:
            details["original number"] = self.lost.number
        return details

    def refusal(self, place: str) -> ArmDiffers:
        """Make the refusal of the arms that were named at `place`."""
        refusal = ArmDiffers.at(
            place,
            "This is not what Trialsite allocated for that code, site and answers. Check the code and the "
            "arm. Give the answers as they are on the confirmation, even if they were corrected later.",
        )
        refusal.can_be_overruled = self._can_be_overruled
        return refusal

    @property
    def _can_be_overruled(self) -> bool:
        """A list's entry is certain. A replay is misled by a lost amendment, or by an earlier mistake."""
        return self.lost.entry is None


class Evidence:
    """What one trial's restores let Trialsite check. It remembers the slow parts of each check."""

    def __init__(self, trial: Trial) -> None:
        self._codes = LostCodes(trial)
        self._arms = LostArms()

    @property
    def was_restored(self) -> bool:
        return bool(self._codes.losses)

    def claim(self, trial: Trial, code: str, site: Site, levels: Mapping[str, str]) -> Claim:
        """Recognize a lost patient's code, or refuse it, and calculate their arm where that is possible."""
        lost = self._codes.recognize(trial, code)
        return Claim(lost, self._arms.expect(trial, lost, site, levels))


def store(access: Access, allocation: Allocation, claim: Claim, arm_check: str) -> list[Allocation]:
    """Store how a lost patient's arm was checked, and check those who were entered ahead of their turn.

    It tells of each of those whose arm differs, and lists them for `record_differences`.
    """
    arms.store(allocation, claim.lost, arm_check)
    if arm_check == ArmCheck.OVERRULED:
        return []
    differing = arms.settle_later(claim.expectation)
    for other in differing:
        body = (
            f"Patient {other.number}, at {other.site}, was entered again after a restore, before their arm "
            f"could be checked. It can be checked now, and differs from what Trialsite calculates. {_COMPARE}"
        )
        _tell_of(access.trial, other, [*OVERSEERS, Role.PHARMACIST], "may have the wrong arm on record", body)
    return differing


def record_differences(access: Access, differing: Sequence[Allocation]) -> None:
    for allocation in differing:
        access.record(
            "arm found to differ", site=allocation.site.code, subject=f"patient {allocation.number}"
        )


def record_refusal(access: Access, site: Site, claim: Claim) -> None:
    """Record a refused arm, and tell the statisticians.

    A refusal says something about the right arm, and a list's own codes can be guessed. So nobody can try
    codes unnoticed, and the statistician knows not to use that entry in the next list.
    """
    trial = access.trial
    body = (
        f"{access.actor.label} tried to enter a lost patient at {site} with the code {claim.lost.code}, and "
        "the arm was refused. They may now know the arm that goes with this code, so do not use it again."
    )
    readers = holders.at_site(site, Role.STATISTICIAN)
    subject = subject_line(trial, "a lost patient's arm was refused")
    outbox.send(readers, subject, body, link=reverse("trial", args=[trial.code]), trial_id=trial.pk)
    access.record("arm of a lost patient refused", site=site.code, details={"code": claim.lost.code})


def tell_of_offline(access: Access, allocation: Allocation, arm_check: str) -> None:
    """Tell the overseers of an offline allocation. `arm_check` is empty unless it is a lost patient's."""
    body = f"{access.actor.label} entered patient {allocation.number}, at {allocation.site}, "
    if not arm_check:
        body += "as an offline allocation. Trialsite cannot show that it was random."
    else:
        body += f"who was lost in a restore. {_CHECK_IN_WORDS[ArmCheck(arm_check)]}"
    _tell_of(access.trial, allocation, OVERSEERS, "was entered offline", body)


def _tell_of(trial: Trial, allocation: Allocation, roles: Collection[str], news: str, body: str) -> None:
    readers = holders.at_site(allocation.site, *roles)
    subject = subject_line(trial, f"patient {allocation.number} {news}")
    link = reverse("patient", args=[trial.code, allocation.number])
    outbox.send(readers, subject, body, link=link, trial_id=trial.pk)
