"""The arrays that procedures work on. Runs always lie along the last axis."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

Ints = NDArray[np.int64]
Floats = NDArray[np.float64]
Numbers = NDArray[Any]

# These are the rows of `State.table`. From COUNTS on, there is one row for each arm.
POSITION = 0
LEFT = 1
MEMORY = 2
COUNTS = 3


@dataclass(frozen=True)
class RoundPlan:
    """The ratio, in lowest terms, and the length of round for which a procedure is run.

    A *round* is the stretch of `length` entries after which the procedure starts afresh. With a length of 0
    it never does.
    """

    weights: tuple[int, ...]
    length: int = 0

    @cached_property
    def total(self) -> int:
        """The sum of the weights."""
        return sum(self.weights)

    @cached_property
    def column(self) -> Ints:
        """The weights as (arms, 1), which broadcasts over runs."""
        return np.array(self.weights)[:, None]


@dataclass(frozen=True, slots=True, eq=False)
class State:
    """How far each run has got, as a table with one column of whole numbers for each run.

    A column of zeros is a fresh run. Two runs with equal columns have the same chances from then on.
    """

    table: Ints

    @classmethod
    def of(cls, counts: Ints) -> Self:
        """Make a state from counts alone, given as (arms, runs).

        `left` and `memory` are 0, so only a procedure that is `counts_only` can use it as it is.
        """
        table = np.zeros((COUNTS + len(counts), counts.shape[1]), np.int64)
        table[POSITION] = counts.sum(axis=0)
        table[COUNTS:] = counts
        return cls(table)

    @property
    def position(self) -> Ints:
        """The number of entries so far in this round."""
        return self.table[POSITION]

    @property
    def left(self) -> Ints:
        """The entries left in a block whose size was drawn. It is 0 between blocks, and if none is drawn."""
        return self.table[LEFT]

    @property
    def memory(self) -> Ints:
        """Whatever else the procedure needs to know of the current block. See `Procedure.remember`."""
        return self.table[MEMORY]

    @property
    def counts(self) -> Ints:
        """Each arm's entries so far in this round, as (arms, runs)."""
        return self.table[COUNTS:]

    @property
    def difference(self) -> Ints:
        """The first arm's count minus the second's."""
        return self.table[COUNTS] - self.table[COUNTS + 1]

    def take(self, runs: Numbers) -> "State":
        """Return a copy that holds only the runs at these indices."""
        return State(self.table.take(runs, axis=1))


def pick(odds: Numbers, uniforms: Floats | float) -> Ints:
    """Pick an arm for each run, given the odds as (arms, runs) and one uniform draw for each run.

    It is the first arm whose running total of odds exceeds the draw times the sum of the odds. So an arm
    with odds of 0 is never picked.
    """
    totals = [odds[0]]
    for row in odds[1:]:
        totals.append(totals[-1] + row)
    point = uniforms * totals[-1]
    # An arm's index is the number of running totals that do not exceed the point.
    arms: Ints = (totals[0] <= point).astype(np.int64)
    for total in totals[1:-1]:
        arms += total <= point
    return arms
