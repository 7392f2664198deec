"""Defines the criteria that need no responses: how balanced a sequence is, and how easy to guess."""

from math import sqrt
from typing import ClassVar, Literal

from pydantic import Field

from assessment.engine.criterion import Criterion, Strategy, Totals
from assessment.engine.steps import Setting, Step, StepTally
from randomization.methods.state import Ints, Numbers

FORCED = StepTally(lambda step: step.forced)
PEAK_IMBALANCE = StepTally(lambda step: step.imbalance, kind="peak")


class CorrectGuesses(Criterion):
    """The share of allocations that someone who saw the earlier ones would guess correctly."""

    title: ClassVar[str] = "Correct guesses"
    description: ClassVar[str] = "The proportion of assignments guessed correctly from the earlier ones."

    name: Literal["correct_guesses"] = "correct_guesses"
    strategy: Strategy = "convergence"

    def tallies(self) -> tuple[StepTally, ...]:
        return (StepTally(Step.guessed, (self.strategy,)),)

    def value(self, setting: Setting, counts: Ints, totals: Totals) -> Numbers:
        return totals[0] / (setting.guess_units * setting.n)

    def limits(self, setting: Setting) -> tuple[float, float]:
        return 1 / setting.arms, 1


class Imbalance(Criterion):
    """The difference between the arms' sizes, each divided by its part of the ratio."""

    title: ClassVar[str] = "Imbalance"
    description: ClassVar[str] = "How far the arms' sizes differ, each divided by its part of the ratio."

    name: Literal["imbalance"] = "imbalance"
    measure: Literal["final", "absolute", "maximal", "loss"] = Field(
        "maximal",
        title="Measure",
        description="Final is the difference at the end, with its sign, and absolute is without the sign. "
        "Maximal is the largest at any time. Loss is the loss of efficiency, in patients.",
        examples=["maximal"],
    )

    def check(self, setting: Setting) -> dict[str, str]:
        if self.measure == "final" and setting.arms > 2:
            return {"measure": "A signed imbalance needs two arms. Use 'absolute' or 'maximal'."}
        if self.measure == "loss" and setting.weights != (1, 1):
            return {"measure": "Loss is defined only for two arms at 1:1. Use 'absolute' or 'maximal'."}
        return {}

    def tallies(self) -> tuple[StepTally, ...]:
        return (PEAK_IMBALANCE,) if self.measure == "maximal" else ()

    def value(self, setting: Setting, counts: Ints, totals: Totals) -> Numbers:
        match self.measure:
            case "maximal":
                return totals[0]
            case "final":
                return setting.lead(counts)
            case "absolute":
                return setting.imbalance(counts)
        return setting.lead(counts) ** 2 / setting.n

    def limits(self, setting: Setting) -> tuple[float, float]:
        if self.measure == "loss":
            return 0, 2
        return 0, 2 * sqrt(setting.n)


class Deterministic(Criterion):
    """The share of allocations that have only one possible arm, if the block sizes are known."""

    title: ClassVar[str] = "Deterministic assignments"
    description: ClassVar[str] = (
        "The proportion of assignments with only one possible arm, if the block sizes are known."
    )

    name: Literal["deterministic"] = "deterministic"

    def tallies(self) -> tuple[StepTally, ...]:
        return (FORCED,)

    def value(self, setting: Setting, counts: Ints, totals: Totals) -> Numbers:
        return totals[0] / setting.n

    def limits(self, setting: Setting) -> tuple[float, float]:
        return 0, 1
