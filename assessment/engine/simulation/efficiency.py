"""Calculates Atkinson's loss: the patients that imbalance costs an analysis adjusted for every factor."""

from itertools import combinations

import numpy as np

from assessment.engine.simulation.tally import CohortTally
from randomization.methods.state import Floats, Ints

# Levels of different factors add up to the same patients, so their matrix is singular. The excesses lie in
# its range, where so small a ridge changes nothing that is reported.
RIDGE = 1e-7


def loss(tally: CohortTally, weights: tuple[int, ...]) -> Floats:
    """Return each run's loss: the sum over the arms of e'He / share, divided by the number of arms less 1.

    For each patient, e is 1 in the arm and 0 outside it, less the arm's share. H projects on the factors'
    main effects. For two equal arms that is Atkinson's b'(X'X)⁻¹b. Complete randomization loses, on average,
    a patient for each parameter.
    """
    shares = np.array(weights) / sum(weights)
    # The factor with most levels, such as the site, has a diagonal matrix and is taken out first.
    by_size = sorted(tally.levels, key=lambda factor: -tally.levels[factor].shape[1])
    # Without factors, all patients form a single level.
    largest, *others = by_size or [""]
    sizes, excess = _excess(tally.levels.get(largest, tally.overall), shares)
    inverse = 1 / np.maximum(sizes, 1)[:, :, None]
    explained = (excess * excess * inverse).sum(axis=1)
    if others:
        cross = np.concatenate([tally.crossed(largest, other) for other in others], axis=1).T
        scaled = cross * inverse.swapaxes(1, 2)
        other_counts = np.concatenate([tally.levels[other] for other in others], axis=1)
        other_sizes, other_excess = _excess(other_counts, shares)
        rest = other_excess - scaled @ excess
        matrix = _products(tally, others, other_sizes) - scaled @ cross.swapaxes(1, 2)
        explained += (rest * np.linalg.solve(matrix, rest)).sum(axis=1)
    lost: Floats = (explained / shares).sum(axis=1) / (len(weights) - 1)
    return lost


def _excess(counts: Ints, shares: Floats) -> tuple[Floats, Floats]:
    """Return each level's patients and each arm's excess over its share.

    Their shapes are (runs, levels) and (runs, levels, arms).
    """
    sizes = counts.sum(axis=0)
    return sizes.T, np.ascontiguousarray((counts - shares[:, None, None] * sizes).T)


def _products(tally: CohortTally, factors: list[str], sizes: Floats) -> Floats:
    """Return X'X for these factors' levels, as (runs, levels, levels)."""
    matrix = (sizes + RIDGE)[:, :, None] * np.eye(sizes.shape[1])
    ends = np.cumsum([0, *(tally.levels[factor].shape[1] for factor in factors)])
    spans = dict(zip(factors, map(slice, ends[:-1], ends[1:]), strict=True))
    for first, second in combinations(factors, 2):
        crossed = tally.crossed(first, second).T
        matrix[:, spans[second], spans[first]] = crossed
        matrix[:, spans[first], spans[second]] = crossed.swapaxes(1, 2)
    return matrix
