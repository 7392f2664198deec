"""Summarizes a criterion's weighted values. Distributions can be made in parts and then pooled."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from math import sqrt
from typing import Any, Self

import numpy as np

from randomization.methods.state import Floats, Numbers

QUANTILES = {"q05": 0.05, "q25": 0.25, "q50": 0.5, "q75": 0.75, "q95": 0.95}
# A cumulative probability of exactly q must count as reaching it, however it was rounded.
ROUNDING_TOLERANCE = 1e-11
VALUES_AT_ONCE = 1 << 18
FINE_BINS = 1 << 16
SHAPE_POINTS = 64
SHAPE_TAIL = 0.001


def summarize(values: Numbers, weights: Floats | None = None) -> dict[str, float]:
    """Return the mean, standard error, sd, extremes and quantiles. Without weights, each value is a run."""
    return Distribution.of(values, weights).summary()


@dataclass(frozen=True, eq=False)
class Distribution:
    """Distinct `values` in rising order, with their `weights`.

    The mean, variance and extremes stay exact when the values are thinned.
    """

    values: Floats
    weights: Floats
    mean: float
    variance: float
    lowest: float
    squared_weights: float
    """The sum of the squared weights if the values were drawn at random, else 0."""

    @classmethod
    def of(cls, values: Numbers, weights: Floats | None = None, *, drawn: bool = False) -> Self:
        """Make the distribution of these values. Without weights, each value is one simulated run.

        `drawn` says that weighted values were drawn at random too, so that their mean has a standard error.
        """
        values = np.asarray(values, float)
        if weights is None:
            distinct, counts = np.unique(values, return_counts=True)
            mean = float(values.mean())
            variance = float(values.var())
            return cls(distinct, counts.astype(float), mean, variance, float(distinct[0]), len(values))
        lowest = float(values.min())
        total = weights.sum()
        excess = sum(((part - lowest) * chances).sum() for part, chances in _slices(values, weights))
        mean = lowest + float(excess / total)
        squares = sum(((part - mean) ** 2 * chances).sum() for part, chances in _slices(values, weights))
        variance = float(squares / total)
        squared_weights = float(np.square(weights).sum()) if drawn else 0
        if len(values) > VALUES_AT_ONCE:
            values, weights = _merge_into_bins(values, weights)
        return cls(*_merge_equal(values, weights), mean, variance, lowest, squared_weights)

    @classmethod
    def pool(cls, parts: Sequence[Self]) -> Self:
        """Pool the runs of all the parts. The last bits of the result depend on the parts' order."""
        if len(parts) == 1:
            return parts[0]
        totals = np.array([part.weights.sum() for part in parts])
        means = np.array([part.mean for part in parts])
        mean = float(means[0] + np.average(means - means[0], weights=totals))
        variances = np.array([part.variance for part in parts])
        variance = float(np.average(variances + (means - mean) ** 2, weights=totals))
        values = np.concatenate([part.values for part in parts])
        weights = np.concatenate([part.weights for part in parts])
        lowest = min(part.lowest for part in parts)
        squared_weights = sum(part.squared_weights for part in parts)
        return cls(*_merge_equal(values, weights), mean, variance, lowest, squared_weights)

    def thinned(self, points: int = 4000) -> Self:
        """Return a copy with at most `points` values, which must be a multiple of 20.

        The reported quantiles stay exact. After pooling, they are right to within a rank of 1/points.
        """
        if len(self.values) <= points:
            return self
        quantiles = self._quantile_indices(np.arange(1, points) / points)
        kept = np.unique(np.append(quantiles, len(self.values) - 1))
        weights = np.add.reduceat(self.weights, np.append(0, kept[:-1] + 1))
        return replace(self, values=self.values[kept], weights=weights)

    def summary(self) -> dict[str, float]:
        """Return the mean, standard error, sd, extremes and quantiles. An exact mean has no error."""
        effective_runs = float(self.weights.sum()) ** 2 / self.squared_weights if self.squared_weights else 0
        quantiles = self.values[self._quantile_indices(np.array(list(QUANTILES.values())))]
        return {
            "mean": self.mean,
            "standard_error": sqrt(self.variance / (effective_runs - 1)) if effective_runs > 1 else 0.0,
            "sd": sqrt(self.variance),
            "min": self.lowest,
            "max": float(self.values[-1]),
            **dict(zip(QUANTILES, quantiles.tolist(), strict=True)),
        }

    def shape(self) -> dict[str, Any]:
        """Return the points of a violin plot, without the far tails.

        They are the values themselves if those are few, or else the centres of bins of equal `width`.
        """
        first, last = self._quantile_indices(np.array([SHAPE_TAIL, 1 - SHAPE_TAIL]))
        inner = slice(first, last + 1)
        values, chances = _merge_equal(self.values[inner].round(10), self.weights[inner] / self.weights.sum())
        width = 0.0
        if len(values) > SHAPE_POINTS:
            chances, edges = np.histogram(values, SHAPE_POINTS, weights=chances)
            values = (edges[1:] + edges[:-1]) / 2
            width = float(edges[1] - edges[0])
        return {"values": values.tolist(), "probabilities": chances.round(10).tolist(), "width": width}

    def to_array(self) -> Floats:
        """Pack the distribution into one flat array, which `from_array` reads."""
        return np.concatenate(
            [[self.mean, self.variance, self.lowest, self.squared_weights], self.values, self.weights]
        )

    @classmethod
    def from_array(cls, array: Floats) -> Self:
        values, weights = array[4:].reshape(2, -1)
        return cls(values, weights, *array[:4].tolist())

    def _quantile_indices(self, levels: Floats) -> Numbers:
        return _indices_reaching(self.weights, levels)


def _indices_reaching(weights: Floats, levels: Floats) -> Numbers:
    """Return, for each level, the first index at which the cumulative share of the weights reaches it."""
    cumulative = weights.cumsum()
    return cumulative.searchsorted((levels - ROUNDING_TOLERANCE) * cumulative[-1])


def _merge_equal(values: Floats, weights: Floats) -> tuple[Floats, Floats]:
    """Return the distinct values in rising order, each with the sum of its weights."""
    distinct, index = np.unique(values, return_inverse=True)
    return distinct, np.bincount(index, weights).astype(float)


def _slices(values: Floats, weights: Floats) -> Iterator[tuple[Floats, Floats]]:
    for start in range(0, len(values), VALUES_AT_ONCE):
        yield values[start : start + VALUES_AT_ONCE], weights[start : start + VALUES_AT_ONCE]


def _merge_into_bins(values: Floats, weights: Floats) -> tuple[Floats, Floats]:
    """Reduce millions of values to few without sorting them all.

    Each fine bin is replaced by its largest value. A bin in which a quantile lies keeps all its values.
    """
    low = values.min()
    span = max(np.ptp(values), 1e-300)

    def bins(part: Floats) -> Numbers:
        return ((part - low) / span * (FINE_BINS - 1)).astype(np.intp)

    bin_weights = np.zeros(FINE_BINS)
    bin_maxima = np.full(FINE_BINS, -np.inf)
    for part, chances in _slices(values, weights):
        index = bins(part)
        bin_weights += np.bincount(index, chances, FINE_BINS)
        np.maximum.at(bin_maxima, index, part)
    holds_quantile = np.zeros(FINE_BINS, bool)
    holds_quantile[_indices_reaching(bin_weights, np.array(list(QUANTILES.values())))] = True
    merged = np.isfinite(bin_maxima) & ~holds_quantile
    pieces = [(bin_maxima[merged], bin_weights[merged])]
    for part, chances in _slices(values, weights):
        inside = holds_quantile[bins(part)]
        pieces.append(_merge_equal(part[inside], chances[inside]))
    kept_values, kept_weights = zip(*pieces, strict=True)
    return np.concatenate(kept_values), np.concatenate(kept_weights)
