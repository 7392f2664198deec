"""Each criterion for one sequence, straight from its definition. It imports no product code."""

from fractions import Fraction
from functools import cache
from math import log

import numpy as np
from scipy import special, stats


def rejection(between, within, groups, n, alpha=0.05):
    """The doubly non-central F distribution's tail, as a long double series."""
    terms = np.arange(60)
    return (
        stats.poisson.pmf(terms, between / 2)
        @ _tails(groups, n, alpha)
        @ stats.poisson.pmf(terms, within / 2)
    )


@cache
def _tails(groups, n, alpha):
    top = groups - 1
    bottom = n - groups
    terms = np.arange(60)
    critical = stats.f.isf(alpha, top, bottom) * top
    return special.betaincc(top / 2 + terms[:, None], bottom / 2 + terms, critical / (critical + bottom))


def scaled_counts(sequence, weights):
    """Before each patient, and after the last."""
    return [
        [Fraction(sequence[:entries].count(arm), weight) for arm, weight in enumerate(weights)]
        for entries in range(len(sequence) + 1)
    ]


def value(criterion, sequence, weights=(1, 1), alpha=0.05, sigma=1):
    n = len(sequence)
    counts = scaled_counts(sequence, weights)
    if criterion["name"] == "correct_guesses":
        favourite = max if criterion.get("strategy") == "divergence" else min
        pairs = zip(sequence, counts, strict=False)
        return float(sum((row[arm] == favourite(row)) / row.count(favourite(row)) for arm, row in pairs) / n)
    if criterion["name"] == "imbalance":
        gaps = [max(row) - min(row) for row in counts]
        lead = counts[-1][0] - counts[-1][1]
        measures = {"final": lead, "absolute": gaps[-1], "maximal": max(gaps), "loss": lead**2 / n}
        return float(measures[criterion["measure"]])
    if len(set(sequence)) < len(weights):
        return 0
    shifts = np.array([_shift(criterion, i + 1, n, sequence[i], counts[i]) for i in range(n)]) / sigma
    means = np.array([shifts[np.equal(sequence, arm)].mean() for arm in range(len(weights))])[list(sequence)]
    between = ((means - shifts.mean()) ** 2).sum()
    within = ((shifts - means) ** 2).sum()
    return rejection(between, within, len(weights), n, alpha)


def _shift(criterion, position, n, arm, before):
    eta = criterion.get("eta", 0) * (1 if criterion.get("strategy") == "divergence" else -1)
    heights = {"linear": position, "log": log(position / n), "step": position >= criterion.get("n0", 0)}
    trend = criterion.get("theta", 0) * heights[criterion.get("trend", "linear")]
    return eta * np.sign(float(before[0] - before[1])) + trend + criterion.get("d", 0) * (arm == 0)
