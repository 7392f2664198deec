"""Counts the patients of an allocated cohort by arm, in each of its groups."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from assessment.engine.simulation.cohort import Cohort, Groups
from randomization.methods.state import Ints, Numbers


class CohortTally:
    """The counts of a cohort with these `arms` (patients, runs). Each is calculated when first needed."""

    def __init__(self, cohort: Cohort, arms: Numbers, arm_count: int) -> None:
        self.cohort = cohort
        self.arms = arms
        self.arm_count = arm_count
        self._factors = list(cohort.names)
        # With fewer strata than patients, it is quicker to add up strata than to count patients again.
        self._few_strata = cohort.combinations(self._factors) <= cohort.n

    @cached_property
    def strata(self) -> Ints:
        """Count the patients alike in every factor, as (arms, strata, runs). Empty strata may be missing."""
        return self._count(self.cohort.groups(self._factors))

    @cached_property
    def levels(self) -> dict[str, Ints]:
        """Count each factor's patients, as (arms, levels, runs)."""
        if self._few_strata:
            return {factor: self._margin(self.strata, [factor]) for factor in self._factors}
        return {factor: self._count(self.cohort.groups([factor])) for factor in self._factors}

    @cached_property
    def overall(self) -> Ints:
        """Count all patients, as (arms, 1, runs)."""
        counts = self.levels[self._factors[0]] if self._factors else self.strata
        return counts.sum(axis=1, keepdims=True)

    def crossed(self, first: str, second: str) -> Ints:
        """Count the patients of all arms by two factors, as (levels, levels, runs).

        If the levels are the same in all runs, the last axis may have a length of 1.
        """
        if self._few_strata:
            return self._margin(self._patients, [first, second])[0]
        levels = self.cohort.levels
        shape = (len(self.cohort.names[first]), len(self.cohort.names[second]))
        pairs = Groups(levels[first].astype(np.int64) * shape[1] + levels[second], shape[0] * shape[1])
        return pairs.sizes().reshape(*shape, -1)

    @cached_property
    def _patients(self) -> Ints:
        return self.strata.sum(axis=0, keepdims=True)

    def _count(self, groups: Groups) -> Ints:
        runs = self.cohort.runs
        cells = groups.cells(runs)
        cells += np.multiply(self.arms, groups.count * runs, dtype=np.int64)
        counts = np.bincount(cells.ravel(), minlength=self.arm_count * groups.count * runs)
        return counts.reshape(self.arm_count, groups.count, runs)

    def _margin(self, table: Ints, kept: Sequence[str]) -> Ints:
        """Sum a table of (arms, strata, runs) over all factors but those `kept`."""
        # Factors of one level get no axis, since an array can have only so many.
        sizes = {
            name: len(levels) for name, levels in self.cohort.names.items() if len(levels) > 1 or name in kept
        }
        axes = {name: axis for axis, name in enumerate(sizes, start=2)}
        table = table.reshape(len(table), *sizes.values(), -1)
        # For einsum, 0 labels the arms' axis and 1 the runs'.
        kept_axes = [axes[name] for name in kept]
        margin: Ints = np.einsum(table, [0, *axes.values(), 1], [0, *kept_axes, 1])
        return margin
