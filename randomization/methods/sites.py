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
    """The key of the record `{"counts": [...], "interventions": 0}`."""
    return f"site/{level_of(SITE, {SITE: site})}"


def imbalance(counts: Sequence[int], ratios: Sequence[int]) -> float:
    """The range of count / weight, with the weights in lowest terms."""
    arms = sorted(zip(counts, lowest_terms(ratios), strict=True), key=lambda arm: arm[0] / arm[1])
    low, low_weight = arms[0]
    high, high_weight = arms[-1]
    # One division, so that an imbalance of exactly 3 is never 2.9999999999999996.
    return (high * low_weight - low * high_weight) / (high_weight * low_weight)


def permitted_arms(counts: Ints, weights: Sequence[int], limit: int) -> NDArray[np.bool_]:
    """For a site's counts (arms, runs), which arms keep it within the limit, or at least no further out.

    With a limit of 1 or more there is always one: the arm that is furthest behind.
    """
    bound = np.maximum(imbalances(counts, weights), limit)
    added = np.eye(len(weights), dtype=np.int64)[:, :, None]
    permitted: NDArray[np.bool_] = imbalances(counts + added, weights) <= bound
    return permitted


def imbalances(counts: Ints, weights: Sequence[int]) -> Floats:
    """`imbalance` over the last axis but one, for weights in lowest terms, with the same single division."""
    unit = lcm(*weights)
    if unit > MAX_UNIT:
        column = np.array(weights)[:, None]
        crossed = counts[..., :, None, :] * column - counts[..., None, :, :] * column[:, None]
        return np.max(crossed / (column * column[:, None]), axis=(-3, -2))
    scaled = counts if unit == 1 else counts * (unit // np.array(weights)[:, None])
    return np.divide(scaled.max(axis=-2) - scaled.min(axis=-2), unit)
