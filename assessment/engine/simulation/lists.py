"""Draws the lists of every stratum of every run together, position by position."""

from dataclasses import dataclass

import numpy as np

from assessment.engine.simulation.cohort import Cohort, Groups
from assessment.engine.simulation.sources import Source
from randomization.methods import Chain, State
from randomization.methods.state import Ints, Numbers


class Strata:
    """Says which list serves each patient. Lists are numbered from the longest, and empty strata have none.

    `patients` holds the indices of those whom the method allocates, and `lists` their list numbers as
    (patients, runs). `sizes` and `runs` give each list's number of patients and its run.
    """

    def __init__(self, cohort: Cohort, factors: tuple[str, ...]) -> None:
        groups = cohort.groups(factors)
        runs = cohort.runs
        self.cohort = cohort
        self.factors = factors
        self.patients = np.flatnonzero(cohort.fixed_arms < 0)
        self.groups = Groups(groups.index[self.patients], groups.count)
        sizes = np.broadcast_to(self.groups.sizes(), (groups.count, runs)).ravel()
        self._cells = np.argsort(-sizes, kind="stable")[: np.count_nonzero(sizes)]
        self.sizes = sizes[self._cells]
        self.runs = self._cells % runs
        numbers = np.zeros(len(sizes), np.int32)
        numbers[self._cells] = np.arange(len(self._cells))
        self.lists = numbers.take(self.groups.cells(runs))

    def owner(self, number: int) -> tuple[int, str]:
        """Return the run and the stratum key of the list with this number."""
        run = int(self.runs[number])
        first_in_list = (self.lists[:, run] == number).argmax()
        patient = self.patients[first_in_list]
        return run, self.cohort.stratum(self.factors, patient, run)


@dataclass(frozen=True, eq=False)
class Lists:
    """The entries of many lists, in flat arrays that run position by position.

    An entry's index is `starts[position]` plus its list's number. `block_sizes` holds the size of the block
    that an entry opens, or else 0. It is None for a procedure without blocks.
    """

    starts: Ints
    arms: Numbers
    block_sizes: Numbers | None

    def spans(self) -> list[slice]:
        """Return the slice of the entries at each position."""
        return list(map(slice, self.starts[:-1].tolist(), self.starts[1:].tolist()))

    def unfinished(self, used: Numbers) -> Ints | None:
        """Count each list's partly used blocks, or return None for a procedure without blocks."""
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
    """Draw lists of these lengths.

    `lengths` must not rise, so that the lists that reach a position are always the first ones.
    """
    # A position's width is the number of lists that reach it.
    widths = np.searchsorted(-lengths, -np.arange(lengths[0]))
    has_blocks = chain.block_size(np.zeros(1, np.int64), np.zeros(1))[0] > 0
    arms = np.empty(lengths.sum(), np.int8)
    block_sizes = np.zeros(lengths.sum(), np.int16)
    lists = Lists(np.concatenate([[0], widths.cumsum()]), arms, block_sizes if has_blocks else None)
    state = chain.start(len(lengths))
    block_ends = np.zeros(len(lengths), np.int64)
    draws = source.entries(chain, widths.tolist(), strata.owner)
    for position, (span, uniforms) in enumerate(zip(lists.spans(), draws, strict=True)):
        state = State(state.table[:, : uniforms.shape[1]])
        block_ends = block_ends[: uniforms.shape[1]]
        if has_blocks:
            opening = np.flatnonzero(block_ends == position)
            if len(opening):
                block_sizes[span][opening] = chain.block_size(state.position[opening], uniforms[-1][opening])
                block_ends += block_sizes[span]
        arms[span], state = chain.step(state, uniforms[0], uniforms[-1])
    return lists
