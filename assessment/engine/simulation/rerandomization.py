"""The re-randomization test, which reruns the trial's own method, and the test for selection bias."""

from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from math import sqrt
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from assessment.engine.simulation.history import MAX_SEGMENTS, History, Segment
from assessment.engine.simulation.pieces import MAX_PATIENTS, Cost, Runs, pack, unpack
from assessment.engine.simulation.selection import berger_exner
from assessment.engine.summaries import Distribution
from randomization.methods import Minimization
from randomization.methods.state import Floats, Numbers
from trialsite.documents import parse
from trialsite.errors import Invalid

# Statistics that differ only by rounding are ties, and a tie counts as at least as extreme.
TIE = 1e-9

Outcome = Annotated[float, Field(ge=-1e15, le=1e15)]
Probabilities = tuple[Annotated[float, Field(ge=0, le=1.000001)], ...]


class Outcomes(Segment):
    outcomes: tuple[Outcome | None, ...] = Field(max_length=MAX_PATIENTS, description="null where missing.")
    probabilities: tuple[Probabilities | None, ...] = Field(
        (), max_length=MAX_PATIENTS, description="For lists: each allocation's chances of the arms, or null."
    )

    @model_validator(mode="after")
    def _check_outcomes(self) -> Self:
        if len(self.outcomes) != self.n or len(self.probabilities) not in (0, self.n):
            raise ValueError(f"Give outcomes, and any probabilities, for each of the {self.n:,} patients.")
        for number, chances in enumerate(self.probabilities, start=1):
            if chances is not None and (len(chances) != len(self.arms) or abs(sum(chances) - 1) > 0.001):
                raise ValueError(f"Patient {number} needs a probability for each arm, adding up to 1.")
        return self

    @cached_property
    def values(self) -> Floats:
        """NaN where missing."""
        return np.array(self.outcomes, float)

    @cached_property
    def known(self) -> Numbers:
        return np.flatnonzero(~np.isnan(self.values))


class Analysis(History):
    segments: tuple[Outcomes, ...] = Field(min_length=1, max_length=MAX_SEGMENTS)
    outcome: Literal["continuous", "binary"]
    runs: Runs = 10_000


def chunks(spec: object) -> list[dict[str, int]]:
    """Independent pieces of work, as JSON; or a refusal. `spec` is an `Analysis`, or its JSON."""
    analysis = _checked(spec)
    if np.count_nonzero(_totals(analysis, analysis.observed(), 1)[0]) < 2:
        raise Invalid.at("segments", "The test needs outcomes in at least two arms.")
    return analysis.chunks(
        Cost(0, sum(segment.n * len(segment.arms) for segment in analysis.segments) * 5e-9)
    )


def run_chunk(spec: object, chunk: Mapping[str, int]) -> bytes:
    analysis = parse(Analysis, spec)
    statistics = _statistics(analysis, analysis.rerun(chunk), chunk["runs"])
    scale = max(np.ptp(segment.values[segment.known]) for segment in analysis.segments if len(segment.known))
    bound = abs(_statistics(analysis, analysis.observed(), 1)[0])
    bound -= TIE * (scale if len(analysis.codes) == 2 else scale**2 + bound)
    extreme = np.count_nonzero(np.abs(statistics) >= bound)
    return pack(
        {"extreme": np.array(extreme), "statistics": Distribution.of(statistics).thinned().to_array()}
    )


def combine(spec: object, parts: Sequence[bytes]) -> dict[str, Any]:
    """The result, from the parts in the order of `chunks`."""
    analysis = parse(Analysis, spec)
    unpacked = unpack(parts, len(chunks(analysis)))
    runs = analysis.runs
    extreme = sum(int(part["extreme"]) for part in unpacked)
    p_value = (extreme + 1) / (runs + 1)
    reference = Distribution.pool([Distribution.from_array(part["statistics"]) for part in unpacked])
    return {
        "runs": runs,
        "seed": analysis.seed,
        "outcome": analysis.outcome,
        "arms": _by_arm(analysis),
        "statistic": "difference" if len(analysis.codes) == 2 else "between_arms",
        "observed": float(_statistics(analysis, analysis.observed(), 1)[0]),
        "as_extreme": extreme,
        "p_value": p_value,
        "standard_error": sqrt(p_value * (1 - p_value) / runs),
        "reference": {**reference.summary(), "distribution": reference.shape()},
        "selection_bias": selection_bias(analysis),
    }


def selection_bias(spec: object) -> dict[str, Any] | None:
    """The Berger–Exner test over the list allocations that have probabilities and an outcome, if any do."""
    analysis = _checked(spec)
    groups = []
    chances = []
    outcomes = []
    for number, segment in enumerate(analysis.segments):
        if isinstance(segment.method, Minimization) or not segment.probabilities:
            continue
        rows = [row for row in np.setdiff1d(segment.known, segment.outside) if segment.probabilities[row]]
        if rows:
            chances.append(np.zeros((len(rows), len(analysis.codes))))
            chances[-1][:, analysis.places(segment)] = [segment.probabilities[row] for row in rows]
            groups.append(number * len(analysis.codes) + segment.observed[rows])
            outcomes.append(segment.values[rows])
    if not groups:
        return None
    binary = analysis.outcome == "binary"
    result = berger_exner(np.concatenate(groups), np.vstack(chances), np.concatenate(outcomes), binary=binary)
    if "slopes" in result:
        result["slopes"] = dict(zip(analysis.codes, result["slopes"], strict=True))
    return result


def _checked(spec: object) -> Analysis:
    analysis = parse(Analysis, spec)
    for index, segment in enumerate(analysis.segments):
        odd = segment.known[~np.isin(segment.values[segment.known], (0, 1))]
        if analysis.outcome == "binary" and len(odd):
            raise Invalid.at(f"segments.{index}.outcomes.{odd[0]}", "A binary outcome is 0, 1 or null.")
    return analysis


def _totals(analysis: Analysis, allocations: Iterable[Numbers], runs: int) -> Floats:
    """For each arm and run, the patients with an outcome, and their sum about their own segment's mean.

    Without that centring, an arm that opened late would differ from the others by any trend in time.
    """
    totals = np.zeros((2, len(analysis.codes), runs))
    for segment, arms in zip(analysis.segments, allocations, strict=True):
        if len(segment.known):
            values = segment.values[segment.known]
            known = arms[segment.known]
            for arm, place in enumerate(analysis.places(segment)):
                chosen = known == arm
                totals[:, place] += chosen.sum(axis=0), np.einsum("p,pr->r", values - values.mean(), chosen)
    return totals


def _statistics(analysis: Analysis, allocations: Iterable[Numbers], runs: int) -> Floats:
    """The first arm's mean less the second's, 0 if one is empty; or the sum of squares between more arms."""
    sizes, sums = _totals(analysis, allocations, runs)
    means = sums / np.maximum(sizes, 1)
    statistics: Floats = (
        (means[0] - means[1]) * sizes.all(axis=0) if len(sizes) == 2 else (means * sums).sum(0)
    )
    return statistics


def _by_arm(analysis: Analysis) -> dict[str, dict[str, Any]]:
    arms = np.concatenate([np.take(analysis.places(own), own.observed) for own in analysis.segments])
    values = np.concatenate([segment.values for segment in analysis.segments])
    found = {}
    for place, code in enumerate(analysis.codes):
        own = values[arms == place]
        known = own[~np.isnan(own)]
        mean = float(known.mean()) if len(known) else None
        found[code] = {"patients": len(own), "missing": len(own) - len(known), "mean": mean}
    return found
