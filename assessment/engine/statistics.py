"""Calculates a criterion's exact distribution from the joint distribution of its tallies in every state.

Each state keeps a dense table of chances, with one axis for each tally, over the range of totals that can
occur there. A step adds its parent's table to its child's, shifted by the tallies' increments. The ranges are
calculated first, so the time and memory are known before the work starts.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from assessment.engine.criterion import Criterion
from assessment.engine.graph import MIN_CHANCE, Graph, Layer
from assessment.engine.summaries import VALUES_AT_ONCE, Distribution
from randomization.methods.state import Floats, Ints

# Work is counted in cells added to a table. The other costs are given in the same unit.
MAX_WORK = 3e9
STEP_WORK = 2500
OUTCOME_WORK = 200
MAX_CELLS = 8_000_000


@dataclass(frozen=True, eq=False)
class Ranges:
    """The lowest and highest totals in each state of one layer, as (states, tallies)."""

    low: Ints
    high: Ints

    @cached_property
    def shapes(self) -> Ints:
        """Return the shape of each state's table."""
        return self.high - self.low + 1


class Statistics:
    """Calculates the exact distribution of one criterion over a graph, without listing sequences."""

    def __init__(self, graph: Graph, criterion: Criterion) -> None:
        self.graph = graph
        self.criterion = criterion
        tallies = criterion.tallies()
        self.kinds = {tally.kind for tally in tallies}
        self.increments = np.array([tally.of(graph.steps) for tally in tallies], float).T
        self.peak_values: Floats | None = None
        if "peak" in self.kinds:
            # A peak need not be a whole number, so the tables are indexed by its rank among `peak_values`.
            self.peak_values, ranks = np.unique(self.increments.round(10), return_inverse=True)
            self.increments = ranks.reshape(-1, 1)

    def work(self) -> float | None:
        """Estimate the work, or return None if the tallies are not whole numbers or take too many values."""
        if "sum" in self.kinds:
            return None
        work = 0.0
        if self.increments.any():
            for layer, ranges in zip(self.graph.layers, self.ranges[1:], strict=True):
                cells = ranges.shapes.prod(axis=1)
                work += cells[layer.children].sum() + STEP_WORK * len(layer.arms)
                if cells.sum() > MAX_CELLS:
                    return None
            work += OUTCOME_WORK * cells.sum()
        return work if work <= MAX_WORK else None

    @cached_property
    def ranges(self) -> list[Ranges]:
        """Return the ranges of the totals after 0, 1, ... n patients."""
        increments = self.increments.astype(np.int64)
        combine = np.add if self.peak_values is None else np.maximum
        zeros = np.zeros((1, increments.shape[1]), np.int64)
        ranges = [Ranges(zeros, zeros)]
        for layer in self.graph.layers:
            low = combine(ranges[-1].low[layer.parents], increments[layer.span])
            high = combine(ranges[-1].high[layer.parents], increments[layer.span])
            lowest = np.minimum.reduceat(low, layer.child_starts)
            highest = np.maximum.reduceat(high, layer.child_starts)
            ranges.append(Ranges(lowest, highest))
        return ranges

    def distribution(self) -> Distribution:
        """Calculate the distribution. Call this only if `work` did not return None."""
        states, totals, chances = self._outcomes()
        if self.peak_values is not None:
            totals = self.peak_values[totals]
        setting = self.graph.steps.setting
        counts = self.graph.layers[-1].counts
        values = np.empty(len(states))
        for start in range(0, len(states), VALUES_AT_ONCE):
            part = slice(start, start + VALUES_AT_ONCE)
            values[part] = self.criterion.value(setting, counts[:, states[part]], list(totals[:, part]))
        return Distribution.of(values, chances)

    def _outcomes(self) -> tuple[Ints, np.ndarray, Floats]:
        """Return the final state, the totals (tallies, outcomes) and the chance of every possible outcome."""
        if not self.increments.any():
            chances = self.graph.state_chances[-1]
            return np.arange(len(chances)), np.zeros((2, len(chances)), np.int64), chances
        tables = self._final_tables()
        cells = [table.nonzero() for table in tables]
        states = np.arange(len(tables)).repeat([len(cell[0]) for cell in cells])
        chances = np.concatenate([table[cell] for table, cell in zip(tables, cells, strict=True)])
        totals = np.hstack(cells) + self.ranges[-1].low[states].T
        return states, totals, chances

    def _final_tables(self) -> list[Floats]:
        """Carry the tables through all the layers, and return one for each final state."""
        tables = [np.ones(self.ranges[0].shapes[0])]
        smallest_chance = 1.0
        carry = self._carry_sums if self.peak_values is None else self._carry_peaks
        for layer, before, after in zip(self.graph.layers, self.ranges, self.ranges[1:], strict=False):
            earlier = tables
            tables = [np.zeros(shape) for shape in after.shapes.tolist()]
            carry(layer, before, after, earlier, tables)
            smallest_chance *= float(layer.chances.min())
            if smallest_chance < MIN_CHANCE:
                for table in tables:
                    np.maximum(table, MIN_CHANCE, out=table, where=table > 0)
        return tables

    def _carry_sums(
        self, layer: Layer, before: Ranges, after: Ranges, old: list[Floats], new: list[Floats]
    ) -> None:
        """Add each parent's table to its child's, shifted by the step's increments."""
        increments = self.increments[layer.span].astype(int)
        starts = before.low[layer.parents] + increments - after.low[layer.children]
        stops = starts + before.shapes[layer.parents]
        for parent, child, chance, start, stop in _steps_of(layer, starts, stops):
            window = new[child][tuple(map(slice, start, stop))]
            window += chance * old[parent]

    def _carry_peaks(
        self, layer: Layer, before: Ranges, after: Ranges, old: list[Floats], new: list[Floats]
    ) -> None:
        """Add each parent's table of peaks to its child's.

        A peak below the child's range is below the child's own imbalance, and so rises to that.
        """
        starts = before.low[layer.parents, 0] - after.low[layer.children, 0]
        for parent, child, chance, start in _steps_of(layer, starts):
            moved = chance * old[parent]
            if start < 0:
                new[child][0] += moved[:-start].sum()
                moved = moved[-start:]
                start = 0
            new[child][start : start + len(moved)] += moved


def _steps_of(layer: Layer, *more: Ints) -> zip:
    """Return each step's parent, child and chance, and its items of `more`, as Python values."""
    columns = layer.parents, layer.children, layer.chances, *more
    return zip(*(column.tolist() for column in columns), strict=True)
