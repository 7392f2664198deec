"""Holds the patients of many runs, and groups them by factors. Arrays are (patients, runs)."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from math import prod

import numpy as np

from randomization.methods import stratum_key
from randomization.methods.state import Ints, Numbers

# From this many groups on, the empty ones are dropped, so that one more factor cannot overflow 64 bits.
RENUMBER_FROM = 2**40


@dataclass(frozen=True, eq=False)
class Groups:
    """Each patient's group, as a number below `count`.

    `index` has a column for each run, or a single column that serves all runs.
    """

    index: Numbers
    count: int

    def cells(self, runs: int, patients: slice = slice(None)) -> Ints:
        """Return each patient's place in a flattened table of (groups, runs)."""
        cells: Ints = np.multiply(self.index[patients], runs, dtype=np.int64) + np.arange(runs)
        return cells

    def order(self) -> Ints:
        """Return the patients group by group, and by arrival within each, as (columns, patients)."""
        return np.ascontiguousarray(self.index.T).argsort(axis=1, kind="stable")

    def sizes(self) -> Ints:
        """Count the patients in each group, as (groups, columns)."""
        columns = self.index.shape[1]
        return np.bincount(self.cells(columns).ravel(), minlength=self.count * columns).reshape(-1, columns)

    def ranks(self) -> Numbers:
        """Count, for each patient, the earlier patients of the same group."""
        sizes = self.sizes().T
        group_starts = sizes.cumsum(axis=1) - sizes
        starts = group_starts.ravel().repeat(sizes.ravel()).reshape(len(sizes), -1)
        ranks = np.empty(starts.shape, np.int32)
        np.put_along_axis(ranks, self.order(), np.arange(len(self.index)) - starts, axis=1)
        return ranks.T

    def occupied(self) -> "Groups":
        """Renumber each run's groups without the empty ones, so that there are no more than patients."""
        index = np.empty(self.index.shape[::-1], smallest_type(len(self.index)))
        for column, renumbered in zip(self.index.T, index, strict=True):
            renumbered[:] = np.unique(column, return_inverse=True)[1]
        return Groups(np.ascontiguousarray(index.T), int(index.max()) + 1)


@dataclass(frozen=True, eq=False)
class Cohort:
    """The `n` patients of each run.

    `names` lists each factor's levels, and `levels` holds each patient's index into that list. `outside`
    holds the arm of each patient who was allocated outside the system, and -1 for the others. It is the same
    in all runs.
    """

    n: int
    runs: int
    names: Mapping[str, Sequence[str]]
    levels: Mapping[str, Numbers]
    outside: Ints | None = None
    _groups: dict[tuple[str, ...], Groups] = field(default_factory=dict, init=False)

    @cached_property
    def fixed_arms(self) -> Ints:
        """Return each patient's fixed arm, or -1 if the method is to allocate them."""
        return np.full(self.n, -1) if self.outside is None else self.outside

    def combinations(self, factors: Iterable[str]) -> int:
        """Count the possible combinations of these factors' levels."""
        return prod(len(self.names[factor]) for factor in factors)

    def groups(self, factors: Iterable[str]) -> Groups:
        """Group the patients who are alike in these factors.

        If several factors have more combinations than there are patients, only those that occur get a number.
        """
        key = tuple(dict.fromkeys(factors))
        if key not in self._groups:
            self._groups[key] = self._crossed(key)
        return self._groups[key]

    def part(self, runs: slice) -> "Cohort":
        """Return a cohort of only these runs. It keeps the groupings that are the same in all runs."""
        levels = {}
        for factor, index in self.levels.items():
            levels[factor] = index if index.shape[1] == 1 else index[:, runs]
        run_count = len(range(self.runs)[runs])
        part = Cohort(self.n, run_count, self.names, levels, self.outside)
        for key, groups in self._groups.items():
            if groups.index.shape[1] == 1:
                part._groups[key] = groups
        return part

    def stratum(self, strata: Sequence[str], patient: int, run: int) -> str:
        """Return the key that a running trial gives this patient's stratum."""
        levels = {}
        for factor in strata:
            by_run = self.levels[factor][patient]
            # A single column serves all runs.
            levels[factor] = self.names[factor][by_run[run % len(by_run)]]
        return stratum_key(strata, levels)

    def _crossed(self, factors: tuple[str, ...]) -> Groups:
        if len(factors) == 1:
            return Groups(self.levels[factors[0]], len(self.names[factors[0]]))
        groups = Groups(np.zeros((self.n, 1), np.uint8), 1)
        for factor in factors:
            if groups.count >= RENUMBER_FROM:
                groups = groups.occupied()
            size = len(self.names[factor])
            count = groups.count * size
            index = groups.index.astype(smallest_type(count)) * size + self.levels[factor]
            groups = Groups(index, count)
        return groups.occupied() if groups.count > self.n else groups


def smallest_type(count: int) -> np.dtype[np.integer]:
    """Return a small integer type that holds 0 to `count`. NumPy sorts up to 16 bits in linear time."""
    return np.min_scalar_type(count) if count < 2**32 else np.dtype(np.int64)
