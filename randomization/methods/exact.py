"""Exact answers that sum over the block sizes that an onlooker cannot see."""

from collections.abc import Sequence
from math import log

import numpy as np

from randomization.methods.chain import Chain
from randomization.methods.state import COUNTS, Floats, Ints, State
from trialsite.errors import Invalid

MAX_REACH = 10_000
# Drawn blocks can have as many states at one step as there are steps.
MAX_REACH_IN_DRAWN_BLOCKS = 2_000


def successors(chain: Chain, state: State) -> tuple[State, Ints, Ints, Floats]:
    """Every possible next step: the new states, the run each came from, its arm, and its chance."""
    opened, parents, chances = chain.branch(state)
    probabilities = chain.probabilities(opened)
    arms, runs = probabilities.nonzero()
    following = chain.advance(opened.take(runs), arms)
    return following, parents[runs], arms, chances[runs] * probabilities[arms, runs]


def merge(table: Ints, chances: Floats) -> tuple[Ints, Floats]:
    """The distinct columns of a table, such as a state's with rows of statistics added, and their chances."""
    order = np.lexsort(table)
    table = table[:, order]
    firsts = np.flatnonzero(_changes(table))
    return table[:, firsts], np.add.reduceat(chances[order], firsts)


def log_probability(chain: Chain, sequence: Sequence[int]) -> float:
    """The natural logarithm of the chance that a list starts with these arms; minus infinity if it cannot."""
    for index, arm in enumerate(sequence):
        if not 0 <= arm < chain.arms:
            raise Invalid.at(f"sequence.{index}", "There is no such arm.")
    state = chain.start()
    chances = np.ones(1)
    total = 0.0
    for arm in sequence:
        state, parents, arms, steps = successors(chain, state)
        fitting = arms == arm
        if not fitting.any():
            return -np.inf
        table, chances = merge(state.table[:, fitting], (chances[parents] * steps)[fitting])
        total += log(chances.sum())
        state = State(table)
        chances = chances / chances.sum()
    return total


def probability(chain: Chain, sequence: Sequence[int]) -> float:
    """The chance of a sequence. Beyond about 1,000 entries a float cannot hold it: take its logarithm."""
    return float(np.exp(log_probability(chain, sequence)))


def walk(chain: Chain, sequence: Sequence[int] | Ints, arm: int = 0) -> Floats:
    """The arm's lead after 0, 1, ... entries: its count / weight, minus that of the others together.

    For two arms at 1:1 this is the difference between them.
    """
    counts = np.concatenate([[0], (np.asarray(sequence) == arm).cumsum()])
    return _lead(chain, counts, arm)


def reach(chain: Chain, n: int, arm: int = 0) -> tuple[Floats, Floats]:
    """The lowest and the highest that `walk` can be after 0, 1, ... n entries."""
    limit = MAX_REACH_IN_DRAWN_BLOCKS if chain.procedure.draws_blocks else MAX_REACH
    if n > limit:
        raise Invalid.at("n", f"The possible paths can be traced for at most {limit:,} entries.")
    state = chain.start()
    bounds = np.zeros((2, n + 1), np.int64)
    earlier = 0
    for entries in range(1, n + 1):
        state = _extremes(chain, successors(chain, state)[0], arm)
        if not state.position[0]:
            earlier = entries // chain.plan.total * chain.plan.weights[arm]
        bounds[:, entries] = earlier + state.counts[arm].min(), earlier + state.counts[arm].max()
    return _lead(chain, bounds[0], arm), _lead(chain, bounds[1], arm)


def _lead(chain: Chain, counts: Ints, arm: int) -> Floats:
    weight = chain.plan.weights[arm]
    total = chain.plan.total
    return (counts * total - np.arange(len(counts)) * weight) / (weight * (total - weight))


def _extremes(chain: Chain, state: State, arm: int) -> State:
    """Of the states at the same place in a block, those where the arm has fewest and most."""
    # In an urn an arm can go furthest when the other arms are level, so those states win ties.
    uneven = (state.counts**2 / chain.plan.column).sum(axis=0)
    state = state.take(np.lexsort((-uneven, state.counts[arm], state.memory, state.left)))
    firsts = _changes(state.table[:COUNTS])
    return state.take(np.flatnonzero(firsts | np.append(firsts[1:], True)))


def _changes(table: Ints) -> np.ndarray:
    return np.append(True, (table[:, 1:] != table[:, :-1]).any(axis=0))
