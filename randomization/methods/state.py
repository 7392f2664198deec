"""The arrays that procedures work on. Runs always lie along the last axis."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

Ints = NDArray[np.int64]
Floats = NDArray[np.float64]
Numbers = NDArray[Any]

POSITION, LEFT, MEMORY, COUNTS = range(4)


@dataclass(frozen=True)
class RoundPlan:
    """What a procedure is run for: the ratio in lowest terms, and the entries in a round (0: endless)."""

    weights: tuple[int, ...]
    length: int = 0

    @cached_property
    def total(self) -> int:
        return sum(self.weights)

    @cached_property
    def column(self) -> Ints:
        return np.array(self.weights)[:, None]


@dataclass(frozen=True, slots=True, eq=False)
class State:
    """One column of whole numbers for each run. Zeros are a fresh run; equal columns have equal futures."""

    table: Ints

    @classmethod
    def of(cls, counts: Ints) -> Self:
        """The states with these counts (arms, runs), for a procedure that is `counts_only`."""
        table = np.zeros((COUNTS + len(counts), counts.shape[1]), np.int64)
        table[POSITION] = counts.sum(axis=0)
        table[COUNTS:] = counts
        return cls(table)

    @property
    def position(self) -> Ints:
        """Entries so far in this round."""
        return self.table[POSITION]

    @property
    def left(self) -> Ints:
        """Entries left in a block whose size was drawn; 0 between blocks, and for other procedures."""
        return self.table[LEFT]

    @property
    def memory(self) -> Ints:
        """What else the procedure keeps of the current block."""
        return self.table[MEMORY]

    @property
    def counts(self) -> Ints:
        """Entries so far in this round, as (arms, runs)."""
        return self.table[COUNTS:]

    @property
    def difference(self) -> Ints:
        """The first arm's count minus the second's."""
        return self.table[COUNTS] - self.table[COUNTS + 1]

    def take(self, runs: Numbers) -> "State":
        """The runs at these indices."""
        return State(self.table.take(runs, axis=1))


def pick(odds: Numbers, uniforms: Floats | float) -> Ints:
    """The first arm whose running total of odds exceeds u times their sum: never one with odds 0."""
    totals = [odds[0]]
    for row in odds[1:]:
        totals.append(totals[-1] + row)
    point = uniforms * totals[-1]
    arms: Ints = (totals[0] <= point).astype(np.int64)
    for total in totals[1:-1]:
        arms += total <= point
    return arms
