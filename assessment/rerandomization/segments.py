"""Cut a running trial's allocations into the segments that the simulator reruns.

They hold arms, so the caller must check that the reader may see totals by arm.
"""

from dataclasses import dataclass, field
from itertools import groupby
from typing import Any

from assessment.engine.simulation import column
from assessment.engine.simulation.pieces import MAX_PATIENTS
from assessment.engine.simulation.spec import YARDSTICK
from randomization import history
from randomization.history import AllocationRow
from randomization.methods import SITE, Method, Minimization, Procedure, Stratified, Uploaded
from randomization.models import Allocation
from randomization.plans import Plan
from trialsite.errors import Invalid, TooLarge, WrongState
from trialsite.trials.models import Trial


@dataclass(frozen=True)
class Stretch:
    """Allocations that ran on the same counts or lists.

    `arms` maps each arm's code to its ratio. `changes` maps an index in `made` to the amended minimization
    that applied from there on. If `uploaded`, `method` is how the list is said to have been drawn.
    """

    method: Method
    arms: dict[str, int]
    made: list[AllocationRow]
    changes: dict[int, Method] = field(default_factory=dict)
    uploaded: bool = False

    def segment(self) -> dict[str, Any]:
        """Write the stretch as a document for the simulator's `Segment`."""
        factors = {SITE: column(made.site for made in self.made)}
        factors |= {code: column(made.levels[code] for made in self.made) for code in self.made[0].levels}
        return {
            "method": self.method,
            "changes": self.changes,
            "arms": [{"code": code, "ratio": ratio} for code, ratio in self.arms.items()],
            "factors": factors,
            "allocated": column(made.arm for made in self.made),
            "outside": [row for row, made in enumerate(self.made) if is_outside(made)],
        }


def is_outside(made: AllocationRow) -> bool:
    """Tell whether an allocation was made by envelope or offline, rather than by the method."""
    return made.source != Allocation.Source.METHOD


def uses_uploaded_list(trial: Trial) -> bool:
    """Tell whether any version of the trial's method took its entries from an uploaded list."""
    return any(isinstance(version.plan.method, Uploaded) for version in history.versions(trial))


def stretches(trial: Trial, procedure: Procedure | None = None) -> list[Stretch]:
    """Split the trial's allocations wherever the counts or lists started afresh.

    `procedure` is the one by which an uploaded list is said to have been drawn.
    """
    if trial.enrolled > MAX_PATIENTS:
        raise TooLarge(f"At most {MAX_PATIENTS:,} patients can be rerun.")
    plans = {version.plan.version: version.plan for version in history.versions(trial)}
    counted: list[AllocationRow] = []
    in_closed_arm: list[AllocationRow] = []
    for made in history.allocations(trial):
        if made.arm in plans[made.version].arms:
            counted.append(made)
        else:
            in_closed_arm.append(made)
    if all(map(is_outside, counted)):
        raise WrongState("No patient has been randomized online yet, so there is nothing to rerun.")
    groups = groupby(counted, lambda made: plans[made.version].counts_from)
    found = [_stretch(list(group), plans, procedure) for _, group in groups]
    # Envelopes of an arm that had closed went into no counts, so no method sees them.
    if in_closed_arm:
        ratios = {arm.code: arm.ratio for arm in trial.arm_list}
        found.append(Stretch(YARDSTICK, ratios, in_closed_arm))
    return found


def _stretch(made: list[AllocationRow], plans: dict[int, Plan], procedure: Procedure | None) -> Stretch:
    plan = plans[made[0].version]
    method = plan.method
    arms = dict(zip(plan.arms, plan.design.ratios, strict=True))
    if isinstance(method, Uploaded):
        if procedure is None:
            raise Invalid.at("procedure", "The trial has an uploaded list. Say how the list was drawn.")
        assumed = Stratified.model_validate({"strata": method.strata, "procedure": procedure})
        assumed.check(plan.design)
        return Stretch(assumed, arms, made, uploaded=True)
    changes: dict[int, Method] = {}
    if isinstance(method, Minimization):
        for row in range(1, len(made)):
            if made[row].version != made[row - 1].version:
                changes[row] = plans[made[row].version].method
    return Stretch(method, arms, made, changes)
