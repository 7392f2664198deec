"""Exact probabilities and bounds for a procedure's lists, over all the block sizes that it could draw."""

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
    """List every possible next step of every run.

    Return the new states and, for each, the run that it came from, its arm, and its chance given that run.
    """
    opened, parents, chances = chain.branch(state)
    probabilities = chain.probabilities(opened)
    arms, runs = probabilities.nonzero()
    following = chain.advance(opened.take(runs), arms)
    return following, parents[runs], arms, chances[runs] * probabilities[arms, runs]


def merge(table: Ints, chances: Floats) -> tuple[Ints, Floats]:
    """Return the distinct columns of a table, and for each the sum of the chances of its copies.

    The table is usually a state's, with rows of statistics added.
    """
    order = np.lexsort(table)
    table = table[:, order]
    firsts = np.flatnonzero(_differs_from_previous(table))
    return table[:, firsts], np.add.reduceat(chances[order], firsts)


def log_probability(chain: Chain, sequence: Sequence[int]) -> float:
    """Return the natural logarithm of the probability that a list starts with these arms.

    It is minus infinity if no list can.
    """
    for index, arm in enumerate(sequence):
        if not 0 <= arm < chain.arms:
            raise Invalid.at(f"sequence.{index}", "There is no such arm.")
    state = chain.start()
    chances = np.ones(1)
    total = 0.0
    for arm in sequence:
        state, parents, arms, step_chances = successors(chain, state)
        fitting = arms == arm
        if not fitting.any():
            return -np.inf
        path_chances = chances[parents] * step_chances
        table, chances = merge(state.table[:, fitting], path_chances[fitting])
        total += log(chances.sum())
        state = State(table)
        # Scaling the chances to add up to 1 at every step keeps them from underflowing.
        chances = chances / chances.sum()
    return total


def probability(chain: Chain, sequence: Sequence[int]) -> float:
    """Return the probability that a list starts with these arms.

    Beyond about 1,000 entries it is too small for a float, so use `log_probability`.
    """
    return float(np.exp(log_probability(chain, sequence)))


def walk(chain: Chain, sequence: Sequence[int] | Ints, arm: int = 0) -> Floats:
    """Return the arm's lead after 0, 1, ... entries of the sequence.

    The lead is its count / weight, minus that of the other arms together. For two arms at 1:1 this is the
    difference between them.
    """
    counts = np.concatenate([[0], (np.asarray(sequence) == arm).cumsum()])
    return _lead(chain, counts, arm)


def reach(chain: Chain, n: int, arm: int = 0) -> tuple[Floats, Floats]:
    """Return the lowest and the highest that `walk` can be after 0, 1, ... n entries."""
    limit = MAX_REACH_IN_DRAWN_BLOCKS if chain.procedure.draws_blocks else MAX_REACH
    if n > limit:
        raise Invalid.at("n", f"The possible paths can be traced for at most {limit:,} entries.")
    state = chain.start()
    fewest = np.zeros(n + 1, np.int64)
    most = np.zeros(n + 1, np.int64)
    in_earlier_rounds = 0
    for entries in range(1, n + 1):
        following, _, _, _ = successors(chain, state)
        state = _extremes(chain, following, arm)
        if state.position[0] == 0:
            # A round has just ended, in the exact ratio, and the state's counts have started afresh.
            in_earlier_rounds = entries // chain.plan.total * chain.plan.weights[arm]
        fewest[entries] = in_earlier_rounds + state.counts[arm].min()
        most[entries] = in_earlier_rounds + state.counts[arm].max()
    return _lead(chain, fewest, arm), _lead(chain, most, arm)


def _lead(chain: Chain, counts: Ints, arm: int) -> Floats:
    """Turn the arm's counts after 0, 1, ... entries into its lead, as `walk` defines it."""
    weight = chain.plan.weights[arm]
    total = chain.plan.total
    entries = np.arange(len(counts))
    return (counts * total - entries * weight) / (weight * (total - weight))


def _extremes(chain: Chain, state: State, arm: int) -> State:
    """Of the states at the same place in a block, keep those where the arm has fewest and most entries."""
    # In an urn an arm can go furthest when the other arms are level, so those states win ties.
    uneven = (state.counts**2 / chain.plan.column).sum(axis=0)
    order = np.lexsort((-uneven, state.counts[arm], state.memory, state.left))
    state = state.take(order)
    is_first = _differs_from_previous(state.table[:COUNTS])
    is_last = np.append(is_first[1:], True)
    return state.take(np.flatnonzero(is_first | is_last))


def _differs_from_previous(table: Ints) -> np.ndarray:
    """Say which columns differ from the one before. The first column always does."""
    return np.append(True, (table[:, 1:] != table[:, :-1]).any(axis=0))
