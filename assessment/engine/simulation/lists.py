"""The lists of every stratum of every run, drawn together, position by position."""

from dataclasses import dataclass

import numpy as np

from assessment.engine.simulation.cohort import Cohort, Groups
from assessment.engine.simulation.sources import Source
from randomization.methods import Chain, State
from randomization.methods.state import Ints, Numbers


class Strata:
    """Which list serves each patient. Lists are numbered from the longest, and empty strata have none."""

    def __init__(self, cohort: Cohort, factors: tuple[str, ...]) -> None:
        groups = cohort.groups(factors)
        runs = cohort.runs
        self.cohort = cohort
        self.factors = factors
        self.inside = np.flatnonzero(cohort.fixed < 0)
        self.groups = Groups(groups.index[self.inside], groups.count)
        sizes = np.broadcast_to(self.groups.sizes(), (groups.count, runs)).ravel()
        self._cells = np.argsort(-sizes, kind="stable")[: np.count_nonzero(sizes)]
        self.sizes, self.runs = sizes[self._cells], self._cells % runs
        numbers = np.zeros(len(sizes), np.int32)
        numbers[self._cells] = np.arange(len(self._cells))
        self.lists = numbers.take(self.groups.cells(runs))

    def owner(self, number: int) -> tuple[int, str]:
        run = int(self.runs[number])
        patient = self.inside[(self.lists[:, run] == number).argmax()]
        return run, self.cohort.stratum(self.factors, patient, run)


@dataclass(frozen=True, eq=False)
class Lists:
    """Entry `starts[position] + list` has its arm, and, if it opens a block, that block's size."""

    starts: Ints
    arms: Numbers
    block_sizes: Numbers | None

    def spans(self) -> list[slice]:
        """The entries at each position."""
        return list(map(slice, self.starts[:-1].tolist(), self.starts[1:].tolist()))

    def unfinished(self, used: Numbers) -> Ints | None:
        """For each list, the blocks of which some entries are used, but not all."""
        if self.block_sizes is None:
            return None
        sizes, taken, unfinished = np.zeros((3, self.starts[1]), np.int64)
        for span in self.spans():
            opening = np.flatnonzero(self.block_sizes[span])
            so_far = taken[opening]
            unfinished[opening] += (so_far > 0) & (so_far < sizes[opening])
            sizes[opening] = self.block_sizes[span][opening]
            taken[opening] = 0
            taken[: span.stop - span.start] += used[span]
        counted: Ints = unfinished + ((taken > 0) & (taken < sizes))
        return counted


def draw_lists(chain: Chain, strata: Strata, lengths: Ints, source: Source) -> Lists:
    """`lengths` must not rise, so that the lists that reach a position are the first ones."""
    widths = np.searchsorted(-lengths, -np.arange(lengths[0]))
    has_blocks = chain.block_size(np.zeros(1, np.int64), np.zeros(1))[0] > 0
    arms = np.empty(lengths.sum(), np.int8)
    sizes = np.zeros(lengths.sum(), np.int16)
    lists = Lists(np.concatenate([[0], widths.cumsum()]), arms, sizes if has_blocks else None)
    state = chain.start(len(lengths))
    ends = np.zeros(len(lengths), np.int64)
    draws = source.entries(chain, widths.tolist(), strata.owner)
    for position, (span, uniforms) in enumerate(zip(lists.spans(), draws, strict=True)):
        state = State(state.table[:, : uniforms.shape[1]])
        ends = ends[: uniforms.shape[1]]
        if has_blocks and len(due := np.flatnonzero(ends == position)):
            sizes[span][due] = chain.block_size(state.position[due], uniforms[-1][due])
            ends += sizes[span]
        arms[span], state = chain.step(state, uniforms[0], uniforms[-1])
    return lists
