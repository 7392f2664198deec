"""Atkinson's loss: the patients that imbalance costs an analysis adjusted for every factor."""

from itertools import combinations

import numpy as np

from assessment.engine.simulation.tally import CohortTally
from randomization.methods.state import Floats, Ints

# Levels of different factors add up to the same patients, so their matrix is singular. The excesses lie in
# its range, where so small a ridge changes nothing that is reported.
RIDGE = 1e-7


def loss(tally: CohortTally, weights: tuple[int, ...]) -> Floats:
    """The sum over arms of e'He / share, over arms - 1, for each run.

    e is 1 in the arm, less the arm's share; H projects on the factors' main effects. For two equal arms
    that is Atkinson's b'(X'X)⁻¹b. Complete randomization loses, on average, a patient for each parameter.
    """
    shares = np.array(weights) / sum(weights)
    # The factor with most levels, such as the site, has a diagonal matrix and is taken out first.
    largest, *others = sorted(tally.levels, key=lambda factor: -tally.levels[factor].shape[1]) or [""]
    sizes, excess = _excess(tally.levels.get(largest, tally.overall), shares)
    inverse = 1 / np.maximum(sizes, 1)[:, :, None]
    explained = (excess * excess * inverse).sum(axis=1)
    if others:
        cross = np.concatenate([tally.crossed(largest, other) for other in others], axis=1).T
        scaled = cross * inverse.swapaxes(1, 2)
        own_sizes, own = _excess(np.concatenate([tally.levels[other] for other in others], axis=1), shares)
        rest = own - scaled @ excess
        matrix = _products(tally, others, own_sizes) - scaled @ cross.swapaxes(1, 2)
        explained += (rest * np.linalg.solve(matrix, rest)).sum(axis=1)
    lost: Floats = (explained / shares).sum(axis=1) / (len(weights) - 1)
    return lost


def _excess(counts: Ints, shares: Floats) -> tuple[Floats, Floats]:
    """Each level's patients (runs, levels), and each arm's excess over its share (runs, levels, arms)."""
    sizes = counts.sum(axis=0)
    return sizes.T, np.ascontiguousarray((counts - shares[:, None, None] * sizes).T)


def _products(tally: CohortTally, factors: list[str], sizes: Floats) -> Floats:
    """X'X for these factors' levels, as (runs, levels, levels)."""
    matrix = (sizes + RIDGE)[:, :, None] * np.eye(sizes.shape[1])
    ends = np.cumsum([0, *(tally.levels[factor].shape[1] for factor in factors)])
    spans = dict(zip(factors, map(slice, ends[:-1], ends[1:]), strict=True))
    for first, second in combinations(factors, 2):
        crossed = tally.crossed(first, second).T
        matrix[:, spans[second], spans[first]] = crossed
        matrix[:, spans[first], spans[second]] = crossed.swapaxes(1, 2)
    return matrix
