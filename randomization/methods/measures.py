"""The measures of imbalance that minimization can use.

Each takes counts as (terms, arms, runs). It returns, in the same shape, the score that each term gives to
each arm as a candidate for the next patient. A lower score is better. `MEASURES` describes them.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from randomization.methods.state import Ints


@dataclass(frozen=True)
class Measure:
    """One way to score imbalance, with the words that describe it to users."""

    title: str
    description: str
    score: Callable[[Ints], Ints]


def _range(counts: Ints) -> Ints:
    low = counts.min(axis=1, keepdims=True)
    high = counts.max(axis=1, keepdims=True)
    lowest = counts == low
    # The minimum rises only if the candidate holds it alone.
    rises = lowest & (lowest.sum(axis=1, keepdims=True) == 1)
    scores: Ints = np.maximum(high, counts + 1) - low - rises
    return scores


def _variance(counts: Ints) -> Ints:
    # Over all pairs of arms, the squared differences add up to arms * (sum of squares) - (sum)².
    # The new patient adds 2 * count + 1 to the sum of squares, and 1 to the sum.
    arms = counts.shape[1]
    squares = (counts * counts).sum(axis=1, keepdims=True)
    total = counts.sum(axis=1, keepdims=True)
    scores: Ints = 2 * arms * counts + (arms * (squares + 1) - (total + 1) ** 2)
    return scores


def _totals(counts: Ints) -> Ints:
    return counts


def _votes(counts: Ints) -> Ints:
    scores: Ints = (counts > counts.min(axis=1, keepdims=True)).astype(np.int64)
    return scores


MEASURES = {
    "range": Measure("Range", "The largest count minus the smallest, with the patient added.", _range),
    "variance": Measure(
        "Variance", "The squared differences between all pairs of arms, with the patient added.", _variance
    ),
    "totals": Measure("Totals", "The arm's own count before the patient is added.", _totals),
    "votes": Measure("Votes", "0 if the arm has the smallest count before the patient, else 1.", _votes),
}
