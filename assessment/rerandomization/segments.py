"""A running trial's allocations, cut into the segments that the simulator reruns. It shows arms."""

from dataclasses import dataclass, field
from itertools import groupby
from typing import Any

from assessment.engine.simulation import column
from assessment.engine.simulation.pieces import MAX_PATIENTS
from assessment.engine.simulation.spec import YARDSTICK
from randomization import history
from randomization.history import Made
from randomization.methods import SITE, Method, Minimization, Procedure, Stratified, Uploaded
from randomization.models import Allocation
from randomization.plans import Plan
from trialsite.errors import Invalid, TooLarge, WrongState
from trialsite.trials.models import Trial


@dataclass(frozen=True)
class Stretch:
    """Allocations that ran on the same counts or lists. `arms` gives the ratio of each by its code."""

    method: Method
    arms: dict[str, int]
    made: list[Made]
    changes: dict[int, Method] = field(default_factory=dict)
    uploaded: bool = False

    def segment(self) -> dict[str, Any]:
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


def is_outside(made: Made) -> bool:
    return made.source != Allocation.Source.METHOD


def uses_uploaded_list(trial: Trial) -> bool:
    return any(isinstance(version.plan.method, Uploaded) for version in history.versions(trial))


def stretches(trial: Trial, procedure: Procedure | None = None) -> list[Stretch]:
    """`procedure` is the one by which an uploaded list is said to have been drawn."""
    if trial.enrolled > MAX_PATIENTS:
        raise TooLarge(f"At most {MAX_PATIENTS:,} patients can be rerun.")
    plans = {version.plan.version: version.plan for version in history.versions(trial)}
    counted: list[Made] = []
    late: list[Made] = []
    for made in history.allocations(trial):
        (counted if made.arm in plans[made.version].arms else late).append(made)
    if all(map(is_outside, counted)):
        raise WrongState("No patient has been randomized online yet, so there is nothing to rerun.")
    runs = groupby(counted, lambda made: plans[made.version].counts_from)
    found = [_stretch(list(made), plans, procedure) for _, made in runs]
    # Envelopes of an arm that had closed went into no counts, so no method sees them.
    if late:
        found.append(Stretch(YARDSTICK, {arm.code: arm.ratio for arm in trial.arm_list}, late))
    return found


def _stretch(made: list[Made], plans: dict[int, Plan], procedure: Procedure | None) -> Stretch:
    plan = plans[made[0].version]
    method = plan.method
    arms = dict(zip(plan.arms, plan.design.ratios, strict=True))
    if isinstance(method, Uploaded):
        if procedure is None:
            raise Invalid.at("procedure", "The trial has an uploaded list. Say how that was drawn.")
        assumed = Stratified.model_validate({"strata": method.strata, "procedure": procedure})
        assumed.check(plan.design)
        return Stretch(assumed, arms, made, uploaded=True)
    starts = [row for row in range(1, len(made)) if made[row].version != made[row - 1].version]
    changes = {row: plans[made[row].version].method for row in starts if isinstance(method, Minimization)}
    return Stretch(method, arms, made, changes)
