"""Defines the criteria that are a chance of rejection, and runs the same test on simulated responses."""

from abc import abstractmethod
from typing import Annotated, ClassVar, Literal

import numpy as np
from pydantic import Field

from assessment.engine.criterion import Criterion, Totals
from assessment.engine.rejection import critical_share, rejection_probability
from assessment.engine.steps import Setting, Step
from randomization.methods.state import Floats, Ints, Numbers
from trialsite.documents import NOT_BOOLEAN

MAX_EFFECT = 1_000_000
MAX_EFFECT_IN_SIGMAS = 100

Effect = Annotated[float, Field(ge=-MAX_EFFECT, le=MAX_EFFECT), NOT_BOOLEAN]


class Rejection(Criterion):
    """A criterion whose value is the chance that the trial's test rejects the null hypothesis."""

    responses: Literal["exact", "simulated"] = Field(
        "exact",
        title="Responses",
        description="Calculate each sequence's probability of rejection, "
        "or test one set of simulated responses.",
        examples=["exact"],
    )

    @property
    def draws_responses(self) -> bool:
        return self.responses == "simulated"

    def check(self, setting: Setting) -> dict[str, str]:
        faults = super().check(setting)
        if setting.n <= setting.arms:
            faults["name"] = f"A test of {setting.arms} arms needs at least {setting.arms + 1} patients."
        for field, effect in self:
            if isinstance(effect, float) and abs(effect) > MAX_EFFECT_IN_SIGMAS * setting.sigma:
                faults[field] = f"Give at most {MAX_EFFECT_IN_SIGMAS} times sigma."
        return faults

    @abstractmethod
    def shift(self, step: Step) -> Numbers | float:
        """Return what is added to this patient's expected response."""


class Power(Rejection):
    """The probability of a significant result if the first arm's mean is higher by `d`."""

    title: ClassVar[str] = "Power"
    description: ClassVar[str] = "The probability of a significant result if the first arm's mean differs."

    name: Literal["power"] = "power"
    d: Effect = Field(
        title="Difference", description="By how much the first arm's mean is higher.", examples=[0.5]
    )

    def shift(self, step: Step) -> Numbers:
        return self.d * step.in_first_arm

    def value(self, setting: Setting, counts: Ints, totals: Totals) -> Numbers:
        # Power depends only on the first arm's size, so it is calculated once for each size.
        sizes = np.arange(counts[0].min(), counts[0].max() + 1)
        between = sizes * (setting.n - sizes) / setting.n * (self.d / setting.sigma) ** 2
        by_size = rejection_probability(between, 0 * between, setting.arms, setting.n, setting.alpha)
        return by_size[counts[0] - sizes[0]] * counts.all(axis=0)

    def limits(self, setting: Setting) -> tuple[float, float]:
        return 1, setting.alpha


class SimulatedTest:
    """Draws a normal response for each patient, and tests each run by analysis of variance.

    For two arms that is the t test.
    """

    def __init__(self, criterion: Rejection, setting: Setting, runs: int, seed: list[int]) -> None:
        self.criterion = criterion
        self.setting = setting
        self.generator = np.random.default_rng(seed)
        self.sums = np.zeros((setting.arms, runs))
        self.squares = np.zeros(runs)

    def add(self, step: Step) -> None:
        """Draw this patient's response in every run, in units of sigma, and add it to the sums."""
        noise = self.generator.standard_normal(len(self.squares))
        responses = noise + self.criterion.shift(step) / self.setting.sigma
        self.squares += responses**2
        self.sums += responses * (step.after - step.before)

    def rejected(self, counts: Ints) -> Floats:
        """Return 1.0 for each run whose test is significant, and 0.0 otherwise or if an arm is empty."""
        setting = self.setting
        within = self.squares - (self.sums**2 / np.maximum(counts, 1)).sum(axis=0)
        total = self.squares - self.sums.sum(axis=0) ** 2 / setting.n
        significant = within < total * critical_share(setting.arms, setting.n, setting.alpha)
        return (significant & counts.all(axis=0)) * 1.0
