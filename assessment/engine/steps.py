"""One patient's assignment in many runs at once, and the running totals that criteria keep of them."""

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
    """The planned trial. `weights` is its ratio in lowest terms."""

    n: int
    weights: tuple[int, ...]
    alpha: float = 0.05
    sigma: float = 1.0

    @property
    def arms(self) -> int:
        return len(self.weights)

    @property
    def guess_units(self) -> int:
        """A right guess counts this much, so that a share of it among tied arms is a whole number."""
        return lcm(*range(1, self.arms + 1))

    def scaled(self, counts: Ints) -> Numbers:
        return counts if max(self.weights) == 1 else counts / np.array(self.weights)[:, None]

    def lead(self, counts: Ints) -> Numbers:
        """Of the first of two arms."""
        scaled = self.scaled(counts)
        return scaled[0] - scaled[1]

    def imbalance(self, counts: Ints) -> Numbers:
        return np.abs(self.lead(counts)) if self.arms == 2 else np.ptp(self.scaled(counts), axis=0)


@dataclass(frozen=True, eq=False)
class Step:
    """Patient `position`, from 1, joins `arms`. The counts `before` and `after` are (arms, runs)."""

    setting: Setting
    position: Ints | int
    before: Ints
    after: Ints
    arms: Numbers
    forced: Numbers

    @cached_property
    def first(self) -> Numbers:
        return np.equal(self.arms, 0)

    @cached_property
    def sign(self) -> Numbers:
        """1 where the first of two arms led before, -1 where it was behind."""
        lead = self.setting.lead(self.before)
        return (lead > 0).view(np.int8) - (lead < 0).view(np.int8)

    @cached_property
    def imbalance(self) -> Numbers:
        return self.setting.imbalance(self.after)

    def guessed(self, strategy: str) -> Numbers:
        """In `guess_units`, the chance that a guess of the arm furthest behind, or ahead, was right."""
        if self.setting.arms == 2:
            widened = self.sign * (2 * self.first.view(np.int8) - 1)
            return 1 - widened if strategy == "convergence" else 1 + widened
        scaled = self.setting.scaled(self.before)
        guesses = scaled == (scaled.min(axis=0) if strategy == "convergence" else scaled.max(axis=0))
        right = guesses[self.arms, np.arange(len(self.arms))]
        return right * (self.setting.guess_units // guesses.sum(axis=0))

    def observed(self) -> list[Numbers]:
        """What is followed along the sequence: imbalance, a right guess, a forced step, and each arm."""
        joined = [self.arms == arm for arm in range(self.setting.arms)]
        return [self.imbalance, self.guessed("convergence"), self.forced, *joined]


@dataclass(frozen=True)
class StepTally:
    """A total over a sequence's steps: a sum of whole numbers (`count`) or of floats, or their `peak`."""

    gain: Callable[..., Numbers]
    arguments: tuple[Any, ...] = ()
    kind: Literal["count", "sum", "peak"] = "count"

    def of(self, step: Step) -> Numbers:
        return self.gain(step, *self.arguments)

    @property
    def join(self) -> np.ufunc:
        return np.maximum if self.kind == "peak" else np.add


def total_counts(chain: Chain, state: State, entries: int) -> Ints:
    """The counts since the first patient. A state holds only the current round's; rounds end in the ratio."""
    earlier = entries - int(state.position[0])
    return state.counts + earlier // chain.plan.total * chain.plan.column if earlier else state.counts


def only_one_arm(chances: Floats) -> Numbers:
    return np.equal((chances > 0).sum(axis=0, dtype=np.int8), 1)
