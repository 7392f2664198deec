"""Working out the arm that a lost patient was given, in order to check the arm that is entered.

An uploaded list's own code tells its arm. Otherwise the method is run again from the backup onwards, which
needs every lost patient before this one. Only draws that a restore has ended are ever used, so nothing here
knows a future allocation. The caller has checked that the member may see the patient's arm.
"""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

from randomization import plans
from randomization.methods import SITE, stratum_key
from randomization.models import Allocation, Recovery
from randomization.recovery.codes import Loss, LostCode
from randomization.verification.replay import Replay
from randomization.verification.stored import replay_up_to
from trialsite.errors import Invalid, Refusal
from trialsite.trials.models import Site, Trial

ArmCheck = Recovery.ArmCheck

# A request waits while the backup's patients are replayed.
MAX_REPLAYED = 50_000


@dataclass(frozen=True, repr=False)
class Expectation:
    """What Trialsite calculates for a lost patient. It has no `repr`, so that no log can show the arm.

    `arms` holds the arm, or the arm of each period, and is None if it cannot be calculated. `waits_for` is
    the original number of an earlier patient who would have to be entered first. `later` says, for patients
    who were entered ahead of this one, whether their arms agree now that they can be calculated.
    """

    arms: list[str] | None = None
    waits_for: int | None = None
    later: dict[Allocation, bool] = field(default_factory=dict)


class LostArms:
    """Calculates the arms of one trial's lost patients.

    It remembers its slow replay of the backup. So ask it once before taking the trial's lock, and again under
    the lock.
    """

    def __init__(self) -> None:
        self._replays: dict[int, Replay | None] = {}

    def expect(self, trial: Trial, lost: LostCode, site: Site, levels: Mapping[str, str]) -> Expectation:
        """Calculate what the patient with this code, site and levels was given."""
        all_levels = {**levels, SITE: site.code}
        if lost.loss and lost.entry:
            if stratum_key(lost.loss.plan.method.strata, all_levels) != lost.entry.stratum:
                raise Invalid.at(
                    "code",
                    "This code belongs to another stratum of the list. Check it, and give the site and the "
                    "answers as they are on the confirmation.",
                )
            return Expectation([lost.entry.arm])
        if lost.loss and lost.number:
            replay = self._replay_of_backup(trial, lost.loss)
            # The patients do not fit the backup's plan if an amendment or an extension of the list was lost.
            with suppress(Refusal):
                if replay:
                    return _go_on(trial, replay, lost.loss, lost.number, all_levels)
        return Expectation()

    def _replay_of_backup(self, trial: Trial, loss: Loss) -> Replay | None:
        """Replay the patients in the backup. Give None if they are too many, or do not verify."""
        version = loss.plan.version
        if version not in self._replays:
            self._replays[version] = None
            if loss.restore.patients <= MAX_REPLAYED:
                with suppress(Refusal):
                    self._replays[version] = replay_up_to(trial, loss.restore.patients, version)
        return self._replays[version]


def store(allocation: Allocation, lost: LostCode, arm_check: str) -> Recovery:
    """Note that a new allocation is a lost one, and how its arm was checked."""
    series = lost.origin.series if lost.origin else None
    return Recovery.objects.create(
        allocation=allocation, series=series, original_number=lost.number, arm_check=arm_check
    )


def settle_later(expectation: Expectation) -> list[Allocation]:
    """Store the checks of the patients who were entered ahead of their turn, and list those that differ."""
    differing = []
    for allocation, agrees in expectation.later.items():
        arm_check = ArmCheck.REPLAYED if agrees else ArmCheck.DIFFERS
        Recovery.objects.update_or_create(allocation=allocation, defaults={"arm_check": arm_check})
        if not agrees:
            differing.append(allocation)
    return differing


def _go_on(trial: Trial, replay: Replay, loss: Loss, number: int, levels: Mapping[str, str]) -> Expectation:
    """Run the method over the lost patients in their original order, for as long as none is missing."""
    plan = loss.plan
    entered = _entered_again(trial, loss, replay.secret)
    records: dict[str, Any] = dict(replay.records[plan.counts_from])

    def draw(original_number: int, patients_levels: Mapping[str, str]) -> list[str]:
        outcome = replay.draw(plan, patients_levels, records, original_number)
        return [plan.arms[arm] for arm in outcome.periods or [outcome.arm]]

    for earlier in range(loss.restore.patients + 1, number):
        if earlier not in entered:
            return Expectation(waits_for=earlier)
        if _was_overruled(entered[earlier]):
            return Expectation()  # Something differed from the backup's plan, so the rest may too.
        draw(earlier, _levels_of(entered[earlier]))
    arms = draw(number, levels)
    later = {}
    following = number + 1
    with suppress(Refusal):
        while allocation := entered.get(following):
            entered_arms = allocation.periods or [allocation.arm]
            later[allocation] = draw(following, _levels_of(allocation)) == entered_arms
            following += 1
    return Expectation(arms, later=later)


def _entered_again(trial: Trial, loss: Loss, secret: bytes) -> dict[int, Allocation]:
    """Find the lost allocations that have been entered with their codes, by original number.

    The numbers are read from the codes, because release 0.1.0 stored no `Recovery`.
    """
    offline = trial.allocations.filter(number__gt=loss.restore.patients, source=Allocation.Source.OFFLINE)
    found = {}
    for allocation in offline.select_related("site", "recovery").defer("working"):
        origin = plans.origin_of_code(secret, allocation.code.upper())
        if origin and origin.series == loss.series and origin.source == Allocation.Source.METHOD:
            found[origin.number] = allocation
    return found


def _levels_of(allocation: Allocation) -> dict[str, str]:
    return {**allocation.levels, SITE: allocation.site.code}


def _was_overruled(allocation: Allocation) -> bool:
    recovery = getattr(allocation, "recovery", None)
    return recovery is not None and recovery.arm_check == ArmCheck.OVERRULED
