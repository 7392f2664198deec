"""Describes one patient's allocation in many runs at once, and the tallies that criteria keep of it."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from math import lcm
from typing import Any, Literal

import numpy as np

from randomization.methods import Chain, State
from randomization.methods.state import Floats, Ints, Numbers


@dataclass(frozen=True)
class Setting:
    """The trial for which procedures are assessed. `weights` is its ratio in lowest terms."""

    n: int
    weights: tuple[int, ...]
    alpha: float = 0.05
    sigma: float = 1.0

    @property
    def arms(self) -> int:
        return len(self.weights)

    @property
    def guess_units(self) -> int:
        """Return the score of a right guess, chosen so that tied arms can share it in whole numbers."""
        return lcm(*range(1, self.arms + 1))

    def scaled(self, counts: Ints) -> Numbers:
        """Divide each arm's counts (arms, runs) by its weight."""
        if max(self.weights) == 1:
            return counts
        return counts / np.array(self.weights)[:, None]

    def lead(self, counts: Ints) -> Numbers:
        """Return the first arm's scaled count minus the second's, for each run."""
        scaled = self.scaled(counts)
        return scaled[0] - scaled[1]

    def imbalance(self, counts: Ints) -> Numbers:
        """Return the largest scaled count minus the smallest, for each run."""
        if self.arms == 2:
            return np.abs(self.lead(counts))
        return np.ptp(self.scaled(counts), axis=0)


@dataclass(frozen=True, eq=False)
class Step:
    """One patient's allocation in each of many runs.

    `position` numbers the patient from 1, and `arms` holds the arm in each run. `before` and `after` are the
    arms' counts, as (arms, runs). `forced` is true where only one arm was possible.
    """

    setting: Setting
    position: Ints | int
    before: Ints
    after: Ints
    arms: Numbers
    forced: Numbers

    @cached_property
    def in_first_arm(self) -> Numbers:
        return np.equal(self.arms, 0)

    @cached_property
    def sign(self) -> Numbers:
        """Return 1 where the first of two arms led before this step, -1 where it was behind, or else 0."""
        lead = self.setting.lead(self.before)
        return (lead > 0).view(np.int8) - (lead < 0).view(np.int8)

    @cached_property
    def imbalance(self) -> Numbers:
        """Return the imbalance after this step."""
        return self.setting.imbalance(self.after)

    def guessed(self, strategy: str) -> Numbers:
        """Return the chance that a guess of this step was right, in `guess_units`.

        The strategy "convergence" guesses the arm furthest behind, and "divergence" the arm furthest ahead.
        """
        if self.setting.arms == 2:
            # This is 1 where the step widened the gap, -1 where it narrowed it, and 0 after a tie.
            widened = self.sign * (2 * self.in_first_arm.view(np.int8) - 1)
            return 1 - widened if strategy == "convergence" else 1 + widened
        scaled = self.setting.scaled(self.before)
        extreme = scaled.min(axis=0) if strategy == "convergence" else scaled.max(axis=0)
        guesses = scaled == extreme
        right = guesses[self.arms, np.arange(len(self.arms))]
        return right * (self.setting.guess_units // guesses.sum(axis=0))

    def profile_rows(self) -> list[Numbers]:
        """Return the quantities whose means are reported for each position of the sequence.

        They are the imbalance, the score of a guess, whether the step was forced, and for each arm whether
        the patient joined it. Their means at all positions are called the profile.
        """
        in_arm = [self.arms == arm for arm in range(self.setting.arms)]
        return [self.imbalance, self.guessed("convergence"), self.forced, *in_arm]


@dataclass(frozen=True)
class StepTally:
    """A running total over the steps of a sequence.

    `increment(step, *arguments)` gives each step's contribution. `kind` says whether the total is a sum of
    whole numbers (`count`), a sum of floats (`sum`) or the largest contribution (`peak`).
    """

    increment: Callable[..., Numbers]
    arguments: tuple[Any, ...] = ()
    kind: Literal["count", "sum", "peak"] = "count"

    def of(self, step: Step) -> Numbers:
        """Return the step's contribution in each run."""
        return self.increment(step, *self.arguments)

    @property
    def combine(self) -> np.ufunc:
        """Return the operation that takes a contribution, or another total, into a total."""
        return np.maximum if self.kind == "peak" else np.add


def total_counts(chain: Chain, state: State, entries: int) -> Ints:
    """Return the arms' counts since the first patient, when `entries` patients have been allocated.

    A state holds only the counts of the current round. Every earlier round ended in the exact ratio.
    """
    earlier_entries = entries - int(state.position[0])
    if not earlier_entries:
        return state.counts
    return state.counts + earlier_entries // chain.plan.total * chain.plan.column


def only_one_arm(chances: Floats) -> Numbers:
    """Return, for chances (arms, runs), whether each run has exactly one possible arm."""
    return np.equal((chances > 0).sum(axis=0, dtype=np.int8), 1)
