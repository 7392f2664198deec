"""The type I error of the t test when selected patients or a trend in time shift the responses."""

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

Sums = tuple[Numbers, Numbers | float, Numbers | float]

TIES = StepTally(lambda step: step.sign == 0)
AHEAD = StepTally(lambda step: step.sign > 0)


class Bias(Rejection):
    any_arms: ClassVar[bool] = False

    @abstractmethod
    def sums(self, setting: Setting, counts: Ints, totals: Totals) -> Sums:
        """Of the shifts in the first arm, of all shifts, and of their squares."""

    def value(self, setting: Setting, counts: Ints, totals: Totals) -> Numbers:
        first, both, squares = self.sums(setting, counts, totals)
        product = counts[0] * counts[1]
        between = (first - counts[0] * (both / setting.n)) ** 2 * setting.n / np.maximum(product, 1)
        within = np.maximum(squares - both**2 / setting.n - between, 0)
        variance = setting.sigma**2
        chances = rejection_probability(between / variance, within / variance, 2, setting.n, setting.alpha)
        return chances * (product > 0)

    def limits(self, setting: Setting) -> tuple[float, float]:
        return setting.alpha, 2 * setting.alpha


class _Selection(Bias):
    strategy: Strategy = "convergence"
    eta: Effect = Field(
        title="Selection effect",
        description="How much better a patient does who was chosen for the first arm; and worse, the second.",
        examples=[0.125],
    )

    @property
    def signed_eta(self) -> float:
        return -self.eta if self.strategy == "convergence" else self.eta

    def selection_sums(self, setting: Setting, counts: Ints, ties: Numbers, ahead: Numbers) -> Sums:
        signs = 2 * ahead + ties - setting.n
        # Every step from a tie widens the gap, so the others' signed steps add up to |D| - ties.
        first = (signs + setting.imbalance(counts) - ties) / 2
        return self.signed_eta * first, self.signed_eta * signs, self.eta**2 * (setting.n - ties)


class _Trend(Bias):
    trend: Literal["linear", "log", "step"] = Field(
        "linear",
        title="Shape of the trend",
        description="Patient i's mean rises by θ·i (linear), by θ·log(i/n) (log), or by θ from n0 on (step).",
        examples=["linear"],
    )
    theta: Effect = Field(title="Strength of the trend", description="θ, as in the shape.", examples=[0.01])
    n0: Annotated[int, Field(ge=1, le=10_000), NOT_BOOLEAN] | None = Field(
        None, title="First patient after the step", description="Only for a step.", examples=[7]
    )

    def check(self, setting: Setting) -> dict[str, str]:
        faults = super().check(setting)
        if self.trend == "step" and not 1 <= (self.n0 or 0) <= setting.n:
            faults["n0"] = f"Give the first patient after the step, from 1 to {setting.n:,}."
        if self.trend != "step" and self.n0:
            faults["n0"] = "Only a step takes this."
        return faults

    def trend_shift(self, step: Step) -> Numbers:
        return self.theta * _height(step, self.trend, self.n0)

    def trend_tally(self) -> StepTally:
        return StepTally(_height_in_first, (self.trend, self.n0), "sum" if self.trend == "log" else "count")

    def trend_sums(self, setting: Setting, first: Numbers) -> Sums:
        shifts = self.theta * _heights(setting.n, self.trend, self.n0)
        return self.theta * first, float(shifts.sum()), float(shifts @ shifts)


class SelectionBias(_Selection):
    title: ClassVar[str] = "Selection bias"
    description: ClassVar[str] = "The type I error if recruiters guess the next arm and choose the patient."

    name: Literal["selection_bias"] = "selection_bias"

    def shift(self, step: Step) -> Numbers:
        return self.signed_eta * step.sign

    def tallies(self) -> tuple[StepTally, ...]:
        return TIES, AHEAD

    def sums(self, setting: Setting, counts: Ints, totals: Totals) -> Sums:
        return self.selection_sums(setting, counts, totals[0], totals[1])


class ChronologicalBias(_Trend):
    title: ClassVar[str] = "Chronological bias"
    description: ClassVar[str] = "The type I error if responses drift while patients are recruited."

    name: Literal["chronological_bias"] = "chronological_bias"

    def shift(self, step: Step) -> Numbers:
        return self.trend_shift(step)

    def tallies(self) -> tuple[StepTally, ...]:
        return (self.trend_tally(),)

    def sums(self, setting: Setting, counts: Ints, totals: Totals) -> Sums:
        return self.trend_sums(setting, totals[0])


class CombinedBias(_Trend, _Selection):
    title: ClassVar[str] = "Combined bias"
    description: ClassVar[str] = "The type I error under selection and a trend together."

    name: Literal["combined_bias"] = "combined_bias"

    def shift(self, step: Step) -> Numbers:
        return self.signed_eta * step.sign + self.trend_shift(step)

    def tallies(self) -> tuple[StepTally, ...]:
        return TIES, AHEAD, self.trend_tally(), StepTally(_signed_height, (self.trend, self.n0), "sum")

    def sums(self, setting: Setting, counts: Ints, totals: Totals) -> Sums:
        chosen = self.selection_sums(setting, counts, totals[0], totals[1])
        drift = self.trend_sums(setting, totals[2])
        products = 2 * self.signed_eta * self.theta * totals[3]
        return chosen[0] + drift[0], chosen[1] + drift[1], chosen[2] + drift[2] + products


@lru_cache(maxsize=32)
def _heights(n: int, trend: str, n0: int | None) -> Floats:
    positions = np.arange(1.0, n + 1)
    if trend == "step":
        return np.greater_equal(positions, n0 or 0) * 1.0
    return np.log(positions / n) if trend == "log" else positions


def _height(step: Step, trend: str, n0: int | None) -> Numbers:
    return np.take(_heights(step.setting.n, trend, n0), step.position - 1)


def _height_in_first(step: Step, trend: str, n0: int | None) -> Numbers:
    return _height(step, trend, n0) * step.first


def _signed_height(step: Step, trend: str, n0: int | None) -> Numbers:
    return _height(step, trend, n0) * step.sign
