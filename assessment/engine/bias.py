"""Defines the criteria of bias: the t test's type I error when selection or a trend shifts the responses."""

from abc import abstractmethod
from functools import lru_cache
from typing import Annotated, ClassVar, Literal

import numpy as np
from pydantic import Field

from assessment.engine.criterion import Strategy, Totals
from assessment.engine.rejection import rejection_probability
from assessment.engine.responses import Effect, Rejection
from assessment.engine.steps import Setting, Step, StepTally
from randomization.methods.state import Floats, Ints, Numbers
from trialsite.documents import NOT_BOOLEAN

# These are the sum of the first arm's shifts, the sum of all shifts, and the sum of their squares.
ShiftSums = tuple[Numbers, Numbers | float, Numbers | float]

# These count the patients who arrive while the arms are level, and while the first arm is ahead.
TIES = StepTally(lambda step: step.sign == 0)
AHEAD = StepTally(lambda step: step.sign > 0)


class Bias(Rejection):
    """The chance that the t test rejects when the arms do not differ but the responses are shifted."""

    any_arms: ClassVar[bool] = False

    @abstractmethod
    def shift_sums(self, setting: Setting, counts: Ints, totals: Totals) -> ShiftSums:
        """Return the three sums of each run's shifts, from its final counts and its totals."""

    def value(self, setting: Setting, counts: Ints, totals: Totals) -> Numbers:
        first_arm_sum, overall_sum, squares = self.shift_sums(setting, counts, totals)
        size_product = counts[0] * counts[1]
        first_arm_excess = first_arm_sum - counts[0] * (overall_sum / setting.n)
        between = first_arm_excess**2 * setting.n / np.maximum(size_product, 1)
        within = np.maximum(squares - overall_sum**2 / setting.n - between, 0)
        variance = setting.sigma**2
        chances = rejection_probability(between / variance, within / variance, 2, setting.n, setting.alpha)
        # A trial with an empty arm cannot be tested, so it never rejects.
        return chances * (size_product > 0)

    def limits(self, setting: Setting) -> tuple[float, float]:
        return setting.alpha, 2 * setting.alpha


class _Selection(Bias):
    """The fields and sums of a bias that comes from choosing patients to suit the guessed arm."""

    strategy: Strategy = "convergence"
    eta: Effect = Field(
        title="Selection effect",
        description="How much higher the mean response is for a patient chosen for the first arm, and how "
        "much lower for a patient chosen for the second.",
        examples=[0.125],
    )

    @property
    def signed_eta(self) -> float:
        """Return the shift of a patient who arrives while the first arm is ahead."""
        return -self.eta if self.strategy == "convergence" else self.eta

    def selection_sums(self, setting: Setting, counts: Ints, ties: Numbers, ahead: Numbers) -> ShiftSums:
        """Return the sums of the shifts due to selection, from the totals of `TIES` and `AHEAD`."""
        signs = 2 * ahead + ties - setting.n
        # Every step from a tie widens the gap, so the others' signed steps add up to |D| - ties.
        first_arm_signs = (signs + setting.imbalance(counts) - ties) / 2
        return self.signed_eta * first_arm_signs, self.signed_eta * signs, self.eta**2 * (setting.n - ties)


class _Trend(Bias):
    """The fields and sums of a bias that comes from a trend in time."""

    trend: Literal["linear", "log", "step"] = Field(
        "linear",
        title="Shape of the trend",
        description="Patient i's mean rises by θ·i (linear), by θ·log(i/n) (log), or by θ from n0 on (step).",
        examples=["linear"],
    )
    theta: Effect = Field(
        title="Strength of the trend", description="θ in the formula for the trend.", examples=[0.01]
    )
    n0: Annotated[int, Field(ge=1, le=10_000), NOT_BOOLEAN] | None = Field(
        None, title="First patient after the step", description="Only for a step.", examples=[7]
    )

    def check(self, setting: Setting) -> dict[str, str]:
        faults = super().check(setting)
        if self.trend == "step" and not 1 <= (self.n0 or 0) <= setting.n:
            faults["n0"] = f"Give the first patient after the step, from 1 to {setting.n:,}."
        if self.trend != "step" and self.n0:
            faults["n0"] = "Give this only for a step trend."
        return faults

    def trend_shift(self, step: Step) -> Numbers:
        return self.theta * _trend_at(step, self.trend, self.n0)

    def trend_tally(self) -> StepTally:
        """Return the tally of the trend's curve over the first arm's patients."""
        kind: Literal["sum", "count"] = "sum" if self.trend == "log" else "count"
        return StepTally(_trend_in_first_arm, (self.trend, self.n0), kind)

    def trend_sums(self, setting: Setting, first_arm_total: Numbers) -> ShiftSums:
        """Return the sums of the shifts due to the trend, from the total of `trend_tally`."""
        shifts = self.theta * _trend_curve(setting.n, self.trend, self.n0)
        return self.theta * first_arm_total, float(shifts.sum()), float(shifts @ shifts)


class SelectionBias(_Selection):
    """The type I error if recruiters guess the next arm and choose the patient to suit it."""

    title: ClassVar[str] = "Selection bias"
    description: ClassVar[str] = "The type I error if recruiters guess the next arm and choose the patient."

    name: Literal["selection_bias"] = "selection_bias"

    def shift(self, step: Step) -> Numbers:
        return self.signed_eta * step.sign

    def tallies(self) -> tuple[StepTally, ...]:
        return TIES, AHEAD

    def shift_sums(self, setting: Setting, counts: Ints, totals: Totals) -> ShiftSums:
        return self.selection_sums(setting, counts, totals[0], totals[1])


class ChronologicalBias(_Trend):
    """The type I error if the responses drift while patients are being recruited."""

    title: ClassVar[str] = "Chronological bias"
    description: ClassVar[str] = "The type I error if responses drift while patients are recruited."

    name: Literal["chronological_bias"] = "chronological_bias"

    def shift(self, step: Step) -> Numbers:
        return self.trend_shift(step)

    def tallies(self) -> tuple[StepTally, ...]:
        return (self.trend_tally(),)

    def shift_sums(self, setting: Setting, counts: Ints, totals: Totals) -> ShiftSums:
        return self.trend_sums(setting, totals[0])


class CombinedBias(_Trend, _Selection):
    """The type I error under selection and a trend in time together."""

    title: ClassVar[str] = "Combined bias"
    description: ClassVar[str] = "The type I error under both selection bias and a time trend."

    name: Literal["combined_bias"] = "combined_bias"

    def shift(self, step: Step) -> Numbers:
        return self.signed_eta * step.sign + self.trend_shift(step)

    def tallies(self) -> tuple[StepTally, ...]:
        return TIES, AHEAD, self.trend_tally(), StepTally(_signed_trend, (self.trend, self.n0), "sum")

    def shift_sums(self, setting: Setting, counts: Ints, totals: Totals) -> ShiftSums:
        selection = self.selection_sums(setting, counts, totals[0], totals[1])
        trend = self.trend_sums(setting, totals[2])
        cross_products = 2 * self.signed_eta * self.theta * totals[3]
        first_arm_sum = selection[0] + trend[0]
        overall_sum = selection[1] + trend[1]
        squares = selection[2] + trend[2] + cross_products
        return first_arm_sum, overall_sum, squares


@lru_cache(maxsize=32)
def _trend_curve(n: int, trend: str, n0: int | None) -> Floats:
    """Return each patient's shift under a trend with θ = 1."""
    positions = np.arange(1.0, n + 1)
    if trend == "step":
        return np.greater_equal(positions, n0 or 0) * 1.0
    return np.log(positions / n) if trend == "log" else positions


def _trend_at(step: Step, trend: str, n0: int | None) -> Numbers:
    return np.take(_trend_curve(step.setting.n, trend, n0), step.position - 1)


def _trend_in_first_arm(step: Step, trend: str, n0: int | None) -> Numbers:
    return _trend_at(step, trend, n0) * step.in_first_arm


def _signed_trend(step: Step, trend: str, n0: int | None) -> Numbers:
    return _trend_at(step, trend, n0) * step.sign
