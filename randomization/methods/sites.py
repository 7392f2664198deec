"""Balance within one site: its record, its imbalance, and the arms that a limit permits."""

from collections.abc import Sequence
from math import lcm

import numpy as np
from numpy.typing import NDArray

from randomization.methods.design import SITE, level_of, lowest_terms
from randomization.methods.state import Floats, Ints

# Counts in units of 1/MAX_UNIT are still exact as floats.
MAX_UNIT = 10**9


def site_key(site: str) -> str:
    """Return the key of a site's record, which has the form `{"counts": [...], "interventions": 0}`."""
    return f"site/{level_of(SITE, {SITE: site})}"


def imbalance(counts: Sequence[int], ratios: Sequence[int]) -> float:
    """Return the largest count / weight among the arms minus the smallest. Weights are in lowest terms."""
    arms = sorted(zip(counts, lowest_terms(ratios), strict=True), key=lambda arm: arm[0] / arm[1])
    low, low_weight = arms[0]
    high, high_weight = arms[-1]
    # There is only one division, so that an imbalance of exactly 3 is never 2.9999999999999996.
    return (high * low_weight - low * high_weight) / (high_weight * low_weight)


def permitted_arms(counts: Ints, weights: Sequence[int], limit: int) -> NDArray[np.bool_]:
    """Say which arms a site's next patient may join, given the site's counts as (arms, runs).

    An arm is permitted if it keeps the site within the limit, or at least takes it no further out. With a
    limit of 1 or more there is always one: the arm that is furthest behind.
    """
    bound = np.maximum(imbalances(counts, weights), limit)
    one_more = np.eye(len(weights), dtype=np.int64)[:, :, None]  # (arm joined, arms, 1)
    permitted: NDArray[np.bool_] = imbalances(counts + one_more, weights) <= bound
    return permitted


def imbalances(counts: Ints, weights: Sequence[int]) -> Floats:
    """Calculate `imbalance` for a whole array of counts, whose last two axes are (arms, runs).

    The weights must be in lowest terms. As in `imbalance`, each result comes from a single division.
    """
    unit = lcm(*weights)
    if unit > MAX_UNIT:
        # No common denominator is small enough, so every pair of arms is compared over its own.
        column = np.array(weights)[:, None]
        numerators = counts[..., :, None, :] * column - counts[..., None, :, :] * column[:, None]
        denominators = column * column[:, None]
        return np.max(numerators / denominators, axis=(-3, -2))
    scaled = counts if unit == 1 else counts * (unit // np.array(weights)[:, None])
    return np.divide(scaled.max(axis=-2) - scaled.min(axis=-2), unit)
