"""A stratum's whole list at once, exactly as a running trial would give it out."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from randomization.methods.chain import Chain
from randomization.methods.draws import Draws
from randomization.methods.procedure import Procedure
from randomization.methods.state import COUNTS, MEMORY, Floats, Ints, State

WINDOW = 256


@dataclass(frozen=True, repr=False, eq=False)
class AllocationList:
    """For each entry: its arm, its block from 1, and that block's size. Without blocks, both are 0."""

    arms: Ints
    blocks: Ints
    block_sizes: Ints


def make_list(
    procedure: Procedure,
    ratios: Sequence[int],
    draws: Draws,
    n: int,
    stratum: str = "",
    *,
    whole_blocks: bool = False,
) -> AllocationList:
    """The first `n` entries of the list of `stratum`, a `stratum_key`.

    With `whole_blocks` the list goes on to the end of its last block, and so can be longer than `n`.
    """
    chain = Chain(procedure, ratios, n)
    sizes = _block_sizes(chain, draws, stratum, n)
    if not len(sizes):
        starts = blocks = block_sizes = np.zeros(n, np.int64)
    else:
        blocks = np.arange(1, len(sizes) + 1).repeat(sizes)[: None if whole_blocks else n]
        starts = (sizes.cumsum() - sizes)[blocks - 1]
        block_sizes = sizes[blocks - 1]
    uniforms = chain.arm_uniforms(draws, stratum, 0, len(blocks))
    return AllocationList(_arms(chain, uniforms, starts, block_sizes), blocks, block_sizes)


def _block_sizes(chain: Chain, draws: Draws, stratum: str, n: int) -> Ints:
    """Sizes do not depend on arms: find the block that each position would open, and hop along them."""
    sizes: list[int] = []
    end = 0
    while end < n:
        start = end
        uniforms = np.zeros(WINDOW)
        if chain.procedure.draws_blocks:
            uniforms = chain.block_uniforms(draws, stratum, start, WINDOW)
        possible = chain.block_size(_in_round(chain, start + np.arange(WINDOW)), uniforms).tolist()
        if not possible[0]:
            break
        while end < min(n, start + WINDOW):
            sizes.append(possible[end - start])
            end += sizes[-1]
    return np.array(sizes, np.int64)


def _arms(chain: Chain, uniforms: Floats, starts: Ints, sizes: Ints) -> Ints:
    """Each window's entries are the runs of one state, each first set to where its block began."""
    arms = np.empty(len(uniforms), np.int64)
    carried = chain.start()
    for first in range(0, len(arms), WINDOW):
        window = slice(first, first + WINDOW)
        entries = np.arange(first, min(first + WINDOW, len(arms)))
        state = State.of(_in_round(chain, starts[window]) // chain.plan.total * chain.plan.column)
        state.table[:, starts[window] < first] = carried.table
        state.position[:] = _in_round(chain, entries)
        if chain.procedure.draws_blocks:
            state.left[:] = starts[window] + sizes[window] - entries
        arms[window] = _settle(chain, state, uniforms[window], np.maximum(starts[window] - first, 0))
        carried = chain.advance(state, arms[window]).take(np.array([-1]))
    return arms


def _settle(chain: Chain, state: State, uniforms: Floats, origins: Ints) -> Ints:
    """Pick all arms from guessed states, correct the states from those arms, and repeat until none changes.

    The first entry's state is right, and each pass puts at least one more right, so this ends with what
    stepping entry by entry gives. Most passes settle many entries.
    """
    guessed = state.table[MEMORY:]
    base = guessed.copy()
    changes = np.empty_like(guessed)
    indices = np.arange(chain.arms)[:, None]
    while True:
        arms = chain.pick(state, uniforms)
        changes[0] = chain.procedure.remember(state, arms) - state.memory
        changes[COUNTS - MEMORY :] = indices == arms
        before = changes.cumsum(axis=1) - changes
        corrected = base + before - before.take(origins, axis=1)
        if (corrected == guessed).all():
            return arms
        guessed[:] = corrected


def _in_round(chain: Chain, entries: Ints) -> Ints:
    return entries % chain.plan.length if chain.plan.length else entries
