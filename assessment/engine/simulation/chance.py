"""Each imbalance of a running trial, set against what its method gives by chance."""

from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from math import ceil
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from assessment.engine.simulation.history import History
from assessment.engine.simulation.pieces import Cost, pack, unpack
from assessment.engine.simulation.tally import CohortTally
from assessment.engine.summaries import Distribution
from randomization.methods import SITE
from randomization.methods.state import Floats, Numbers
from trialsite.documents import NOT_BOOLEAN, parse
from trialsite.errors import Invalid, TooLarge

MAX_VALUES = 20_000_000
UPPER = 0.99
OVERALL = ("", "")


class Chance(History):
    alpha: Annotated[float, Field(ge=0.0001, le=0.2), NOT_BOOLEAN] = Field(
        0.01, description="The chance that a faultless trial gets any flag at all."
    )

    @cached_property
    def units(self) -> dict[tuple[str, str], int]:
        """The row of the whole trial, and of each factor's levels."""
        levels = (
            (factor, level)
            for segment in self.segments
            for factor, column in segment.factors.items()
            for level in column.levels
        )
        return {unit: row for row, unit in enumerate(dict.fromkeys([OVERALL, *levels]))}


def chunks(spec: object) -> list[dict[str, int]]:
    """Independent pieces of work, as JSON; or a refusal. `spec` is a `Chance`, or its JSON."""
    chance = parse(Chance, spec)
    if chance.runs < (needed := ceil(1 / chance.alpha)):
        raise Invalid.at("runs", f"Nothing could be flagged at {chance.alpha:g} with under {needed:,} runs.")
    if chance.runs > (most := MAX_VALUES // len(chance.units)):
        raise TooLarge.at("runs", f"With so many sites and levels, ask for at most {most:,} runs.")
    cells = sum(segment.n * len(segment.factors) for segment in chance.segments)
    return chance.chunks(Cost(0, cells * 1e-8, len(chance.units) * len(chance.codes)))


def run_chunk(spec: object, chunk: Mapping[str, int]) -> bytes:
    chance = parse(Chance, spec)
    return pack({"imbalances": _measure(chance, chance.rerun(chunk), chunk["runs"])[0]}, compress=True)


def combine(spec: object, parts: Sequence[bytes]) -> dict[str, Any]:
    """The result, from the parts in the order of `chunks`."""
    chance = parse(Chance, spec)
    observed, counts = _measure(chance, chance.observed(), 1)
    values = np.hstack([observed, *(part["imbalances"] for part in unpack(parts, len(chunks(chance))))])
    found: dict[str, dict[str, Any]] = {}
    for (factor, level), row, own, adjusted in zip(
        chance.units, values, counts[:, :, 0].T.tolist(), _adjusted(values).tolist(), strict=True
    ):
        found.setdefault(factor, {})[level] = {
            "counts": dict(zip(chance.codes, own, strict=True)),
            **_against_chance(row.astype(float).round(4), with_shape=factor != SITE),
            "adjusted_probability": adjusted,
            "flagged": adjusted <= chance.alpha,
        }
    flagged = [unit for unit in chance.units if found[unit[0]][unit[1]]["flagged"]]
    return {
        "runs": chance.runs,
        "seed": chance.seed,
        "alpha": chance.alpha,
        "overall": found.pop("")[""],
        "sites": found.pop(SITE),
        "factors": found,
        "flagged": [{"factor": factor or None, "level": level or None} for factor, level in flagged],
    }


def _measure(chance: Chance, allocations: Iterable[Numbers], runs: int) -> tuple[Numbers, Numbers]:
    """The imbalances (units, runs) and the counts (arms, units, runs).

    Imbalance is the range of count / weight. So that it adds up over changes of ratio or arms, each segment
    gives its open arms' distance from their share; within one segment that leaves the range as it is.
    """
    counts = np.zeros((len(chance.codes), len(chance.units), runs), np.int64)
    distances = np.zeros(counts.shape)
    for segment, arms in zip(chance.segments, allocations, strict=True):
        tally = CohortTally(segment.cohort(runs), arms, len(segment.arms))
        weights = np.array(segment.design.weights)
        own = np.concatenate([tally.overall, *tally.levels.values()], axis=1)
        rows = [chance.units[factor, level] for factor, at in segment.factors.items() for level in at.levels]
        cells = np.ix_(chance.places(segment), [chance.units[OVERALL], *rows])
        counts[cells] += own
        distances[cells] += own / weights[:, None, None] - own.sum(axis=0) / weights.sum()
    return np.ptp(distances, axis=0).round(7).astype(np.float32), counts


def _against_chance(row: Floats, *, with_shape: bool) -> dict[str, Any]:
    """The first of the row is the real trial, which counts as a run, so that no probability is 0."""
    figures = {
        "observed": float(row[0]),
        "expected": float(row[1:].mean()),
        "q99": float(np.quantile(row[1:], UPPER, method="inverted_cdf")),
        "max": float(row[1:].max()),
        "tail_probability": float((row >= row[0]).mean()),
    }
    return {**figures, "distribution": Distribution.of(row[1:]).shape()} if with_shape else figures


def _adjusted(values: Numbers) -> Floats:
    """For each unit, the share of runs in which any unit at all is as extreme (Westfall and Young's min-P).

    Among hundreds of sites, many runs hold some site's record, and by rank alone nothing could stand out.
    So equal ranks are ordered by their standard scores. The real trial is treated like every run, which
    keeps the chance of a false flag at alpha or below, however few the runs.
    """
    real = np.empty(len(values))
    most = np.full(values.shape[1], -np.inf)
    for unit, row in enumerate(values):
        _, index, counts = np.unique(row, return_inverse=True, return_counts=True)
        scores = (row - row.mean(dtype=float)) / (row.std(dtype=float) or 1)
        # A standard score is below the root of the number of runs, so it never outweighs a rank.
        extremity = scores / (2 * len(row) ** 0.5) - counts[::-1].cumsum()[::-1][index]
        real[unit] = extremity[0]
        np.maximum(most, extremity, out=most)
    return 1 - np.sort(most).searchsorted(real - 1e-9) / len(most)
