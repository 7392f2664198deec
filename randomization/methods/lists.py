"""Draws a stratum's whole list at once, exactly as a running trial would give it out.

Drawing entry by entry would be slow for a long list, so this works on a window of entries at a time.
"""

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
    """A stratum's list, as arrays that give each entry's arm, its block and that block's size.

    Blocks count from 1. If the procedure has none, every block and size is 0.
    """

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
    """Make the first `n` entries of the list of `stratum`, which is a `stratum_key`.

    With `whole_blocks` the list goes on to the end of its last block, and so can be longer than `n`.
    """
    chain = Chain(procedure, ratios, n)
    sizes = _draw_block_sizes(chain, draws, stratum, n)
    # `sizes` has an item for each block. The three arrays below have one for each entry.
    if len(sizes):
        blocks = np.arange(1, len(sizes) + 1).repeat(sizes)
        if not whole_blocks:
            blocks = blocks[:n]
        block_starts = (sizes.cumsum() - sizes)[blocks - 1]
        block_sizes = sizes[blocks - 1]
    else:
        blocks = np.zeros(n, np.int64)
        block_starts = np.zeros(n, np.int64)
        block_sizes = np.zeros(n, np.int64)
    uniforms = chain.arm_uniforms(draws, stratum, 0, len(blocks))
    arms = _draw_arms(chain, uniforms, block_starts, block_sizes)
    return AllocationList(arms, blocks, block_sizes)


def _draw_block_sizes(chain: Chain, draws: Draws, stratum: str, n: int) -> Ints:
    """Return the size of each block needed to cover `n` entries. Without blocks, the result is empty.

    Sizes do not depend on arms. So this finds the block that would open at each position of a window, and
    then hops from the end of one block to the end of the next.
    """
    sizes: list[int] = []
    end = 0
    while end < n:
        start = end
        uniforms = np.zeros(WINDOW)
        if chain.procedure.draws_blocks:
            uniforms = chain.block_uniforms(draws, stratum, start, WINDOW)
        positions = _position_in_round(chain, start + np.arange(WINDOW))
        size_at = chain.block_size(positions, uniforms).tolist()
        if size_at[0] == 0:
            break
        while end < min(n, start + WINDOW):
            size = size_at[end - start]
            sizes.append(size)
            end += size
    return np.array(sizes, np.int64)


def _draw_arms(chain: Chain, uniforms: Floats, block_starts: Ints, block_sizes: Ints) -> Ints:
    """Return each entry's arm. The three arrays have one item for each entry.

    The entries of a window are treated as the runs of one state. Each starts with the counts from the start
    of its block, or of the window if its block began earlier. `_settle_window` then corrects those counts.
    """
    arms = np.empty(len(uniforms), np.int64)
    state_before_window = chain.start()
    for first in range(0, len(arms), WINDOW):
        window = slice(first, first + WINDOW)
        entries = np.arange(first, min(first + WINDOW, len(arms)))
        starts = block_starts[window]

        # Every block ends in the exact ratio, so the counts at a block's start follow from its position.
        counts_at_starts = _position_in_round(chain, starts) // chain.plan.total * chain.plan.column
        state = State.of(counts_at_starts)
        state.table[:, starts < first] = state_before_window.table
        state.position[:] = _position_in_round(chain, entries)
        if chain.procedure.draws_blocks:
            state.left[:] = starts + block_sizes[window] - entries

        origins = np.maximum(starts - first, 0)
        arms[window] = _settle_window(chain, state, uniforms[window], origins)
        state_before_window = chain.advance(state, arms[window]).take(np.array([-1]))
    return arms


def _settle_window(chain: Chain, state: State, uniforms: Floats, origins: Ints) -> Ints:
    """Find the arms of a window's entries, and correct their memory and counts in `state` in place.

    Each entry starts with the memory and counts of its *origin*: the entry of the window whose index is in
    `origins`. Each pass picks all arms from the states as guessed, and then corrects each state by the arms
    picked since its origin. This is repeated until no state changes.

    The first entry's state is right, and each pass puts at least one more right, so this ends with what
    stepping entry by entry gives. Most passes settle many entries.
    """
    guessed = state.table[MEMORY:]  # This is a view, so writing to it changes `state`.
    at_origin = guessed.copy()
    changes = np.empty_like(guessed)
    arm_indices = np.arange(chain.arms)[:, None]
    while True:
        arms = chain.pick(state, uniforms)
        changes[0] = chain.procedure.remember(state, arms) - state.memory
        changes[COUNTS - MEMORY :] = arm_indices == arms
        earlier_changes = changes.cumsum(axis=1) - changes
        corrected = at_origin + earlier_changes - earlier_changes.take(origins, axis=1)
        if (corrected == guessed).all():
            return arms
        guessed[:] = corrected


def _position_in_round(chain: Chain, entries: Ints) -> Ints:
    return entries % chain.plan.length if chain.plan.length else entries
