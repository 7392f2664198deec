"""Compares each imbalance of a running trial with what its method gives by chance."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import cached_property
from math import ceil
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from assessment.engine.simulation.history import History, Segment
from assessment.engine.simulation.pieces import Cost, pack, unpack
from assessment.engine.simulation.tally import CohortTally
from assessment.engine.summaries import Distribution
from randomization.methods import SITE
from randomization.methods.state import Floats, Numbers
from trialsite.documents import NOT_BOOLEAN, parse
from trialsite.errors import Invalid, TooLarge

MAX_VALUES = 20_000_000
UPPER_QUANTILE = 0.99
OVERALL = ("", "")
# Values that differ by less than this differ only by rounding.
TIE = 1e-9


class Chance(History):
    """A request to compare a trial's imbalances with those of reruns of its method."""

    alpha: Annotated[float, Field(ge=0.0001, le=0.2), NOT_BOOLEAN] = Field(
        0.01, description="The probability that a trial with nothing wrong gets any flag."
    )

    @cached_property
    def units(self) -> dict[tuple[str, str], int]:
        """Return the row number of each unit, which is a group of patients whose imbalance is checked.

        The units are the whole trial (`OVERALL`) and each (factor, level).
        """
        rows = {OVERALL: 0}
        for segment in self.segments:
            for unit in _level_units(segment):
                rows.setdefault(unit, len(rows))
        return rows


def chunks(spec: object) -> list[dict[str, int]]:
    """Check the spec, a `Chance` or its JSON, and return its independent chunks of work as JSON."""
    chance = parse(Chance, spec)
    min_runs = ceil(1 / chance.alpha)
    if chance.runs < min_runs:
        reason = f"Nothing could be flagged at {chance.alpha:g} with under {min_runs:,} runs."
        raise Invalid.at("runs", reason)
    max_runs = MAX_VALUES // len(chance.units)
    if chance.runs > max_runs:
        raise TooLarge.at("runs", f"With so many sites and levels, ask for at most {max_runs:,} runs.")
    cells = sum(segment.n * len(segment.factors) for segment in chance.segments)
    measuring = Cost(run_seconds=cells * 1e-8, run_cells=len(chance.units) * len(chance.codes))
    return chance.chunks(measuring)


def run_chunk(spec: object, chunk: Mapping[str, int]) -> bytes:
    """Rerun the trial for one chunk, and pack each unit's imbalance in each run."""
    chance = parse(Chance, spec)
    imbalances, _ = _measure(chance, chance.rerun(chunk), chunk["runs"])
    return pack({"imbalances": imbalances}, compress=True)


def combine(spec: object, parts: Sequence[bytes]) -> dict[str, Any]:
    """Build the result from the parts, which must be in the order of `chunks`."""
    chance = parse(Chance, spec)
    observed, counts = _measure(chance, chance.observed(), 1)
    reruns = [part["imbalances"] for part in unpack(parts, len(chunks(chance)))]
    values = np.hstack([observed, *reruns])
    unit_counts = counts[:, :, 0].T.tolist()
    probabilities = _adjusted_probabilities(values).tolist()
    by_factor: dict[str, dict[str, Any]] = {}
    flagged = []
    for unit, row, arm_counts, adjusted in zip(chance.units, values, unit_counts, probabilities, strict=True):
        factor, level = unit
        is_flagged = adjusted <= chance.alpha
        by_factor.setdefault(factor, {})[level] = {
            "counts": dict(zip(chance.codes, arm_counts, strict=True)),
            **_against_chance(row.astype(float).round(4), with_shape=factor != SITE),
            "adjusted_probability": adjusted,
            "flagged": is_flagged,
        }
        if is_flagged:
            flagged.append({"factor": factor or None, "level": level or None})
    overall = by_factor.pop("")[""]
    sites = by_factor.pop(SITE)
    return {
        "runs": chance.runs,
        "seed": chance.seed,
        "alpha": chance.alpha,
        "overall": overall,
        "sites": sites,
        "factors": by_factor,
        "flagged": flagged,
    }


def _level_units(segment: Segment) -> Iterator[tuple[str, str]]:
    for factor, column in segment.factors.items():
        for level in column.levels:
            yield factor, level


def _measure(chance: Chance, allocations: Iterable[Numbers], runs: int) -> tuple[Numbers, Numbers]:
    """Return the imbalances (units, runs) and the counts (arms, units, runs).

    Imbalance is the range of count / weight over the arms. To make it add up over changes of ratio or arms,
    each segment contributes its open arms' distances from their shares. Within one segment, that leaves the
    range as it is.
    """
    counts = np.zeros((len(chance.codes), len(chance.units), runs), np.int64)
    distances = np.zeros(counts.shape)
    for segment, arms in zip(chance.segments, allocations, strict=True):
        tally = CohortTally(segment.cohort(runs), arms, len(segment.arms))
        weights = np.array(segment.design.weights)
        segment_counts = np.concatenate([tally.overall, *tally.levels.values()], axis=1)
        rows = [chance.units[unit] for unit in _level_units(segment)]
        cells = np.ix_(chance.arm_indices(segment), [chance.units[OVERALL], *rows])
        counts[cells] += segment_counts
        expected = segment_counts.sum(axis=0) / weights.sum()
        distances[cells] += segment_counts / weights[:, None, None] - expected
    return np.ptp(distances, axis=0).round(7).astype(np.float32), counts


def _against_chance(row: Floats, *, with_shape: bool) -> dict[str, Any]:
    """Compare one unit's real imbalance, the first of `row`, with those of the reruns.

    The real trial counts as a run, so that no probability is 0.
    """
    figures = {
        "observed": float(row[0]),
        "expected": float(row[1:].mean()),
        "q99": float(np.quantile(row[1:], UPPER_QUANTILE, method="inverted_cdf")),
        "max": float(row[1:].max()),
        "tail_probability": float((row >= row[0]).mean()),
    }
    return {**figures, "distribution": Distribution.of(row[1:]).shape()} if with_shape else figures


def _adjusted_probabilities(values: Numbers) -> Floats:
    """Return, for each unit, the share of runs in which any unit at all is as extreme.

    This is Westfall and Young's min-P. Among hundreds of sites, many runs hold the highest imbalance of some
    site, so by rank alone nothing could stand out. Equal ranks are therefore ordered by their standard
    scores. The real trial is treated like every run, which keeps the chance of a false flag at alpha or
    below, however few the runs.
    """
    real = np.empty(len(values))
    most_extreme = np.full(values.shape[1], -np.inf)
    for unit, row in enumerate(values):
        _, index, counts = np.unique(row, return_inverse=True, return_counts=True)
        scores = (row - row.mean(dtype=float)) / (row.std(dtype=float) or 1)
        runs_as_high = counts[::-1].cumsum()[::-1][index]
        # A standard score is below the root of the number of runs, so it never outweighs a rank.
        extremity = scores / (2 * len(row) ** 0.5) - runs_as_high
        real[unit] = extremity[0]
        np.maximum(most_extreme, extremity, out=most_extreme)
    less_extreme_runs = np.sort(most_extreme).searchsorted(real - TIE)
    return 1 - less_extreme_runs / len(most_extreme)
