"""Weighted summaries of a criterion's values, which can be made in pieces and pooled."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from math import sqrt
from typing import Any, Self

import numpy as np

from randomization.methods.state import Floats, Numbers

QUANTILES = {"q05": 0.05, "q25": 0.25, "q50": 0.5, "q75": 0.75, "q95": 0.95}
# A cumulative probability of exactly q must count as reaching it, however it was rounded.
SLACK = 1e-11
SLICE = 1 << 18
FINE_BINS = 1 << 16
SHAPE_POINTS = 64
SHAPE_TAIL = 0.001


def summarize(values: Numbers, weights: Floats | None = None) -> dict[str, float]:
    """Mean, standard error, sd, extremes and quantiles. Without weights, the values are simulated runs."""
    return Distribution.of(values, weights).summary()


@dataclass(frozen=True, eq=False)
class Distribution:
    """Rising `values` with their `weights`. The moments and extremes stay exact when those are thinned."""

    values: Floats
    weights: Floats
    mean: float
    variance: float
    lowest: float
    noise: float
    """The sum of the squared weights if the values were drawn at random, else 0."""

    @classmethod
    def of(cls, values: Numbers, weights: Floats | None = None, *, drawn: bool = False) -> Self:
        """Without weights each value is one run. `drawn` says that weighted values are random too."""
        values = np.asarray(values, float)
        if weights is None:
            distinct, counts = np.unique(values, return_counts=True)
            mean = float(values.mean())
            return cls(
                distinct, counts.astype(float), mean, float(values.var()), float(distinct[0]), len(values)
            )
        lowest = float(values.min())
        total = weights.sum()
        mean = lowest + float(sum(((v - lowest) * w).sum() for v, w in _slices(values, weights)) / total)
        variance = float(sum(((v - mean) ** 2 * w).sum() for v, w in _slices(values, weights)) / total)
        noise = float(np.square(weights).sum()) if drawn else 0
        if len(values) > SLICE:
            values, weights = _coarse(values, weights)
        return cls(*_distinct(values, weights), mean, variance, lowest, noise)

    @classmethod
    def pool(cls, parts: Sequence[Self]) -> Self:
        """All the parts' runs together. The last bits depend on the parts' order."""
        if len(parts) == 1:
            return parts[0]
        totals = np.array([part.weights.sum() for part in parts])
        means = np.array([part.mean for part in parts])
        mean = float(means[0] + np.average(means - means[0], weights=totals))
        variance = float(np.average([part.variance for part in parts] + (means - mean) ** 2, weights=totals))
        values = np.concatenate([part.values for part in parts])
        weights = np.concatenate([part.weights for part in parts])
        lowest = min(part.lowest for part in parts)
        noise = sum(part.noise for part in parts)
        return cls(*_distinct(values, weights), mean, variance, lowest, noise)

    def thinned(self, points: int = 4000) -> Self:
        """At most `points` values (a multiple of 20). Quantiles hold; if pooled, to a rank of 1/points."""
        if len(self.values) <= points:
            return self
        kept = np.unique(np.append(self._ranks(np.arange(1, points) / points), len(self.values) - 1))
        weights = np.add.reduceat(self.weights, np.append(0, kept[:-1] + 1))
        return replace(self, values=self.values[kept], weights=weights)

    def summary(self) -> dict[str, float]:
        runs = float(self.weights.sum()) ** 2 / self.noise if self.noise else 0
        quantiles = self.values[self._ranks(np.array(list(QUANTILES.values())))]
        return {
            "mean": self.mean,
            "standard_error": sqrt(self.variance / (runs - 1)) if runs > 1 else 0.0,
            "sd": sqrt(self.variance),
            "min": self.lowest,
            "max": float(self.values[-1]),
            **dict(zip(QUANTILES, quantiles.tolist(), strict=True)),
        }

    def shape(self) -> dict[str, Any]:
        """For a violin: the values themselves if they are few, else bins of equal `width`; no far tails."""
        first, last = self._ranks(np.array([SHAPE_TAIL, 1 - SHAPE_TAIL]))
        inner = slice(first, last + 1)
        values, chances = _distinct(self.values[inner].round(10), self.weights[inner] / self.weights.sum())
        width = 0.0
        if len(values) > SHAPE_POINTS:
            chances, edges = np.histogram(values, SHAPE_POINTS, weights=chances)
            values = (edges[1:] + edges[:-1]) / 2
            width = float(edges[1] - edges[0])
        return {"values": values.tolist(), "probabilities": chances.round(10).tolist(), "width": width}

    def to_array(self) -> Floats:
        return np.concatenate(
            [[self.mean, self.variance, self.lowest, self.noise], self.values, self.weights]
        )

    @classmethod
    def from_array(cls, array: Floats) -> Self:
        values, weights = array[4:].reshape(2, -1)
        return cls(values, weights, *array[:4].tolist())

    def _ranks(self, levels: Floats) -> Numbers:
        return _reaching(self.weights, levels)


def _reaching(weights: Floats, levels: Floats) -> Numbers:
    cumulative = weights.cumsum()
    return cumulative.searchsorted((levels - SLACK) * cumulative[-1])


def _distinct(values: Floats, weights: Floats) -> tuple[Floats, Floats]:
    distinct, index = np.unique(values, return_inverse=True)
    return distinct, np.bincount(index, weights).astype(float)


def _slices(values: Floats, weights: Floats) -> Iterator[tuple[Floats, Floats]]:
    for start in range(0, len(values), SLICE):
        yield values[start : start + SLICE], weights[start : start + SLICE]


def _coarse(values: Floats, weights: Floats) -> tuple[Floats, Floats]:
    """Spare a sort of millions: each fine bin becomes its largest value, unless a quantile lies in it."""
    low = values.min()
    span = max(np.ptp(values), 1e-300)

    def bins(part: Floats) -> Numbers:
        return ((part - low) / span * (FINE_BINS - 1)).astype(np.intp)

    masses = np.zeros(FINE_BINS)
    tops = np.full(FINE_BINS, -np.inf)
    for part, chances in _slices(values, weights):
        index = bins(part)
        masses += np.bincount(index, chances, FINE_BINS)
        np.maximum.at(tops, index, part)
    opened = np.zeros(FINE_BINS, bool)
    opened[_reaching(masses, np.array(list(QUANTILES.values())))] = True
    closed = np.isfinite(tops) & ~opened
    pieces = [(tops[closed], masses[closed])]
    for part, chances in _slices(values, weights):
        inside = opened[bins(part)]
        pieces.append(_distinct(part[inside], chances[inside]))
    return np.concatenate([piece[0] for piece in pieces]), np.concatenate([piece[1] for piece in pieces])
