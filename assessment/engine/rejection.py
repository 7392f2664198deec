"""Calculates the chance that an F test rejects when both of its sums of squares are non-central.

That chance is a double Poisson mixture of beta tails. Runs with similar non-centralities share one small
table of tails, so that their mixtures are one matrix product.
"""

from math import ceil, sqrt

import numpy as np
from scipy import special

from randomization.methods.state import Floats, Ints

# Runs share a table if the square roots of their Poisson means lie in the same band of this width.
BAND_WIDTH = 4
# A normal or Poisson variable strays this many standard deviations with a chance under 1e-11.
TAIL_DEVIATIONS = 7
RUNS_AT_ONCE = 8192
# From this index on, Poisson terms are calculated by Stirling's series.
STIRLING_FROM = 1000


def critical_share(groups: int, n: int, alpha: float) -> float:
    """Return the critical value as a share of the total sum of squares.

    The test rejects if less than this share lies within the arms.
    """
    return float(special.betaincinv((n - groups) / 2, (groups - 1) / 2, alpha))


def rejection_probability(between: Floats, within: Floats, groups: int, n: int, alpha: float) -> Floats:
    """Return each run's chance of rejection. For two groups this is the two-sided t test.

    `between` (δ²) and `within` (λ) are the non-centralities of the sums of squares between and within arms.
    """
    share = critical_share(groups, n, alpha)
    if max(between.max(), within.max()) < 2 * BAND_WIDTH**2:
        return _mixture(between / 2, within / 2, groups, n, share)
    # The root of a sum of squares stays within TAIL_DEVIATIONS of a value at most 1 below its root mean
    # square. A run that is further than that from the critical value rejects either always or never.
    slope = sqrt((1 - share) / share)
    margin = np.sqrt(between + groups - 1) - slope * np.sqrt(within + n - groups)
    chances = (margin > 0).astype(float)
    uncertain_runs = np.flatnonzero(np.abs(margin) < (TAIL_DEVIATIONS + 1) * (1 + slope))
    # The two bands of a run are packed into one key for sorting.
    bands = (_band(between[uncertain_runs]) << 32) + _band(within[uncertain_runs])
    order = bands.argsort(kind="stable")
    band_starts = np.flatnonzero(np.diff(bands[order])) + 1
    for runs in np.split(uncertain_runs[order], band_starts):
        if len(runs):
            chances[runs] = _mixture(between[runs] / 2, within[runs] / 2, groups, n, share)
    return chances


def _band(noncentrality: Floats) -> Ints:
    return (np.sqrt(noncentrality / 2) / BAND_WIDTH).astype(np.int64)


def _mixture(between: Floats, within: Floats, groups: int, n: int, share: float) -> Floats:
    """Sum the mixture for runs with similar Poisson means, which are half their non-centralities."""
    rows = _PoissonTerms(between)
    columns = _PoissonTerms(within)
    tails = special.betainc(
        (n - groups) / 2 + columns.indices, (groups - 1) / 2 + rows.indices[:, None], share
    )
    # One more row sums the columns' weights, to normalize them in the same product.
    table = np.vstack([rows.weights[:, None] * tails, np.ones(len(columns.indices))]) * columns.weights
    chances = np.empty(len(between))
    for start in range(0, len(between), RUNS_AT_ONCE):
        runs = slice(start, start + RUNS_AT_ONCE)
        mixed = table @ columns.powers(runs)
        powers = rows.powers(runs)
        chances[runs] = np.einsum("jr,jr->r", mixed[:-1], powers) / (mixed[-1] * (rows.weights @ powers))
    return np.clip(chances, 0, 1, out=chances)


class _PoissonTerms:
    """The Poisson probabilities of runs with similar means.

    At the terms `indices`, a run's probabilities are proportional to `weights` times its `powers`. For a
    large mean, every few terms are enough: the sum is then a trapezoidal rule on a bell-shaped curve.
    """

    def __init__(self, means: Floats) -> None:
        low = float(means.min())
        high = max(float(means.max()), 1e-30)
        stride = max(1, int(sqrt(low) / 3))
        first = max(0, int(low - TAIL_DEVIATIONS * sqrt(low)))
        # A small mean has a longer upper tail than its standard deviation suggests, so it needs more terms.
        stop = ceil(high + TAIL_DEVIATIONS * sqrt(high)) + 7
        self.indices = np.arange(first, stop, stride, dtype=float)
        logs = _log_poisson(self.indices, high)
        self.weights = np.exp(logs - logs.max())
        if stride == 1:
            self.ratios = means / high
        else:
            self.ratios = np.exp(stride * np.log1p((means - high) / high))

    def powers(self, runs: slice) -> Floats:
        """Return the powers 0, 1, 2, ... of these runs' `ratios`, as (terms, runs)."""
        ratios = self.ratios[runs]
        powers = np.empty((len(self.indices), len(ratios)))
        powers[0] = 1
        for term in range(1, len(powers)):
            np.multiply(powers[term - 1], ratios, out=powers[term])
        return powers


def _log_poisson(terms: Floats, mean: float) -> Floats:
    """Return the logarithms of the Poisson probabilities, up to a constant.

    For large terms, Stirling's series avoids taking the difference of huge numbers.
    """
    if terms[0] < STIRLING_FROM:
        return terms * np.log(mean) - special.gammaln(terms + 1)
    excess = terms - mean
    return excess - terms * np.log1p(excess / mean) - np.log(terms) / 2 - 1 / (12 * terms)
