"""A criterion's exact distribution, from the joint distribution of its tallies in every state.

Each state keeps a dense table over the box of totals that can occur there. A step adds its parent's table to
its child's, shifted by what the tallies gain. The boxes are known first, and with them the time and memory.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from assessment.engine.criterion import Criterion
from assessment.engine.graph import FLOOR, Graph, Layer
from assessment.engine.summaries import SLICE, Distribution
from randomization.methods.state import Floats, Ints

# Work is counted in cells added to a table. The other figures are what else costs, in the same unit.
MAX_WORK = 3e9
STEP_WORK = 2500
OUTCOME_WORK = 200
MAX_CELLS = 8_000_000


@dataclass(frozen=True, eq=False)
class Box:
    """The lowest and highest totals in each state, as (states, tallies)."""

    low: Ints
    high: Ints

    @cached_property
    def shapes(self) -> Ints:
        return self.high - self.low + 1


class Statistics:
    def __init__(self, graph: Graph, criterion: Criterion) -> None:
        self.graph = graph
        self.criterion = criterion
        tallies = criterion.tallies()
        self.kinds = {tally.kind for tally in tallies}
        self.gains = np.array([tally.of(graph.steps) for tally in tallies], float).T
        self.levels: Floats | None = None
        if "peak" in self.kinds:
            self.levels, ranks = np.unique(self.gains.round(10), return_inverse=True)
            self.gains = ranks.reshape(-1, 1)

    def work(self) -> float | None:
        """None if the tallies are not whole numbers, or take too many values."""
        if "sum" in self.kinds:
            return None
        work = 0.0
        if self.gains.any():
            for layer, box in zip(self.graph.layers, self.boxes[1:], strict=True):
                cells = box.shapes.prod(axis=1)
                work += cells[layer.children].sum() + STEP_WORK * len(layer.arms)
                if cells.sum() > MAX_CELLS:
                    return None
            work += OUTCOME_WORK * cells.sum()
        return work if work <= MAX_WORK else None

    @cached_property
    def boxes(self) -> list[Box]:
        gains = self.gains.astype(np.int64)
        join = np.add if self.levels is None else np.maximum
        zeros = np.zeros((1, gains.shape[1]), np.int64)
        boxes = [Box(zeros, zeros)]
        for layer in self.graph.layers:
            low = join(boxes[-1].low[layer.parents], gains[layer.span])
            high = join(boxes[-1].high[layer.parents], gains[layer.span])
            boxes.append(Box(np.minimum.reduceat(low, layer.firsts), np.maximum.reduceat(high, layer.firsts)))
        return boxes

    def distribution(self) -> Distribution:
        states, totals, chances = self._outcomes()
        if self.levels is not None:
            totals = self.levels[totals]
        setting = self.graph.steps.setting
        counts = self.graph.layers[-1].counts
        values = np.empty(len(states))
        for start in range(0, len(states), SLICE):
            part = slice(start, start + SLICE)
            values[part] = self.criterion.value(setting, counts[:, states[part]], list(totals[:, part]))
        return Distribution.of(values, chances)

    def _outcomes(self) -> tuple[Ints, np.ndarray, Floats]:
        """Every possible final state and totals, with its chance."""
        if not self.gains.any():
            chances = self.graph.masses[-1]
            return np.arange(len(chances)), np.zeros((2, len(chances)), np.int64), chances
        tables = self._final_tables()
        cells = [table.nonzero() for table in tables]
        states = np.arange(len(tables)).repeat([len(cell[0]) for cell in cells])
        chances = np.concatenate([table[cell] for table, cell in zip(tables, cells, strict=True)])
        return states, np.hstack(cells) + self.boxes[-1].low[states].T, chances

    def _final_tables(self) -> list[Floats]:
        tables = [np.ones(self.boxes[0].shapes[0])]
        least = 1.0
        carry = self._add if self.levels is None else self._raise
        for layer, before, after in zip(self.graph.layers, self.boxes, self.boxes[1:], strict=False):
            earlier = tables
            tables = [np.zeros(shape) for shape in after.shapes.tolist()]
            carry(layer, before, after, earlier, tables)
            least *= float(layer.chances.min())
            if least < FLOOR:
                for table in tables:
                    np.maximum(table, FLOOR, out=table, where=table > 0)
        return tables

    def _add(self, layer: Layer, before: Box, after: Box, old: list[Floats], new: list[Floats]) -> None:
        starts = before.low[layer.parents] + self.gains[layer.span].astype(int) - after.low[layer.children]
        stops = starts + before.shapes[layer.parents]
        for parent, child, chance, start, stop in _rows(layer, starts, stops):
            window = new[child][tuple(map(slice, start, stop))]
            window += chance * old[parent]

    def _raise(self, layer: Layer, before: Box, after: Box, old: list[Floats], new: list[Floats]) -> None:
        """Peaks below the child's box are below its own imbalance, and rise to that."""
        starts = before.low[layer.parents, 0] - after.low[layer.children, 0]
        for parent, child, chance, start in _rows(layer, starts):
            moved = chance * old[parent]
            if start < 0:
                new[child][0] += moved[:-start].sum()
                moved = moved[-start:]
                start = 0
            new[child][start : start + len(moved)] += moved


def _rows(layer: Layer, *more: Ints) -> zip:
    columns = layer.parents, layer.children, layer.chances, *more
    return zip(*(column.tolist() for column in columns), strict=True)
