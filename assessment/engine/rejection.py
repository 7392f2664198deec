"""The chance that an F test rejects when both of its sums of squares are non-central.

It is a double Poisson mixture of beta tails. Runs with similar non-centralities share one small table of
tails, so that their mixtures are one matrix product.
"""

from math import ceil, sqrt

import numpy as np
from scipy import special

from randomization.methods.state import Floats, Ints

# Runs share a table if the square roots of their Poisson means lie in the same stretch of this width.
TILE = 4
# A normal or Poisson variable strays this many standard deviations with a chance under 1e-11.
REACH = 7
BATCH = 8192


def critical_share(groups: int, n: int, alpha: float) -> float:
    """The test rejects if less than this share of the total sum of squares lies within the arms."""
    return float(special.betaincinv((n - groups) / 2, (groups - 1) / 2, alpha))


def rejection_probability(between: Floats, within: Floats, groups: int, n: int, alpha: float) -> Floats:
    """`between` is δ² and `within` λ. For two groups this is the two-sided t test."""
    share = critical_share(groups, n, alpha)
    if max(between.max(), within.max()) < 2 * TILE**2:
        return _mixture(between / 2, within / 2, groups, n, share)
    # The root of a sum of squares stays within REACH of a value at most 1 below its root mean square.
    slope = sqrt((1 - share) / share)
    margin = np.sqrt(between + groups - 1) - slope * np.sqrt(within + n - groups)
    chances = (margin > 0).astype(float)
    open_runs = np.flatnonzero(np.abs(margin) < (REACH + 1) * (1 + slope))
    tiles = (_tile(between[open_runs]) << 32) + _tile(within[open_runs])
    order = tiles.argsort(kind="stable")
    for runs in np.split(open_runs[order], np.flatnonzero(np.diff(tiles[order])) + 1):
        if len(runs):
            chances[runs] = _mixture(between[runs] / 2, within[runs] / 2, groups, n, share)
    return chances


def _tile(noncentrality: Floats) -> Ints:
    return (np.sqrt(noncentrality / 2) / TILE).astype(np.int64)


def _mixture(between: Floats, within: Floats, groups: int, n: int, share: float) -> Floats:
    rows = _Terms(between)
    columns = _Terms(within)
    tails = special.betainc((n - groups) / 2 + columns.at, (groups - 1) / 2 + rows.at[:, None], share)
    # One more row sums the columns' weights, to normalize them in the same product.
    table = np.vstack([rows.weights[:, None] * tails, np.ones(len(columns.at))]) * columns.weights
    chances = np.empty(len(between))
    for start in range(0, len(between), BATCH):
        runs = slice(start, start + BATCH)
        mixed = table @ columns.powers(runs)
        powers = rows.powers(runs)
        chances[runs] = np.einsum("jr,jr->r", mixed[:-1], powers) / (mixed[-1] * (rows.weights @ powers))
    return np.clip(chances, 0, 1, out=chances)


class _Terms:
    """Poisson terms for similar means: a run's weights are proportional to `weights` times its `powers`.

    For a large mean every few terms will do: the sum is then a trapezoidal rule on a bell-shaped curve.
    """

    def __init__(self, means: Floats) -> None:
        low = float(means.min())
        high = max(float(means.max()), 1e-30)
        stride = max(1, int(sqrt(low) / 3))
        first = max(0, int(low - REACH * sqrt(low)))
        self.at = np.arange(first, ceil(high + REACH * sqrt(high)) + 7, stride, dtype=float)
        logs = _log_poisson(self.at, high)
        self.weights = np.exp(logs - logs.max())
        self.ratios = means / high if stride == 1 else np.exp(stride * np.log1p((means - high) / high))

    def powers(self, runs: slice) -> Floats:
        ratios = self.ratios[runs]
        powers = np.empty((len(self.at), len(ratios)))
        powers[0] = 1
        for term in range(1, len(powers)):
            np.multiply(powers[term - 1], ratios, out=powers[term])
        return powers


def _log_poisson(terms: Floats, mean: float) -> Floats:
    """Up to a constant. For large terms Stirling's series avoids a difference of huge numbers."""
    if terms[0] < 1000:
        return terms * np.log(mean) - special.gammaln(terms + 1)
    excess = terms - mean
    return excess - terms * np.log1p(excess / mean) - np.log(terms) / 2 - 1 / (12 * terms)
