"""Runs the re-randomization test, which reruns the trial's own method, and the test for selection bias."""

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
# An allocation's probabilities may miss a sum of 1 by this much.
SUM_TOLERANCE = 0.001

Outcome = Annotated[float, Field(ge=-1e15, le=1e15)]
Probabilities = tuple[Annotated[float, Field(ge=0, le=1.000001)], ...]


class Outcomes(Segment):
    """A segment of a trial, with each patient's outcome."""

    outcomes: tuple[Outcome | None, ...] = Field(max_length=MAX_PATIENTS, description="null where missing.")
    probabilities: tuple[Probabilities | None, ...] = Field(
        (), max_length=MAX_PATIENTS, description="For lists: each allocation's arm probabilities, or null."
    )

    @model_validator(mode="after")
    def _check_outcomes(self) -> Self:
        if len(self.outcomes) != self.n or len(self.probabilities) not in (0, self.n):
            raise ValueError(f"Give outcomes, and any probabilities, for each of the {self.n:,} patients.")
        for number, chances in enumerate(self.probabilities, start=1):
            if chances is None:
                continue
            if len(chances) != len(self.arms) or abs(sum(chances) - 1) > SUM_TOLERANCE:
                raise ValueError(f"Patient {number} needs a probability for each arm, adding up to 1.")
        return self

    @cached_property
    def values(self) -> Floats:
        """Return the outcomes as an array, with NaN where one is missing."""
        return np.array(self.outcomes, float)

    @cached_property
    def known(self) -> Numbers:
        """Return the indices of the patients who have an outcome."""
        return np.flatnonzero(~np.isnan(self.values))


class Analysis(History):
    """A request for the re-randomization test of one outcome."""

    segments: tuple[Outcomes, ...] = Field(min_length=1, max_length=MAX_SEGMENTS)
    outcome: Literal["continuous", "binary"]
    runs: Runs = 10_000


def chunks(spec: object) -> list[dict[str, int]]:
    """Check the spec, an `Analysis` or its JSON, and return its independent chunks of work as JSON."""
    analysis = _parse_analysis(spec)
    sizes, _ = _totals(analysis, analysis.observed(), 1)
    if np.count_nonzero(sizes) < 2:
        raise Invalid.at("segments", "The test needs outcomes in at least two arms.")
    cells = sum(segment.n * len(segment.arms) for segment in analysis.segments)
    return analysis.chunks(Cost(run_seconds=cells * 5e-9))


def run_chunk(spec: object, chunk: Mapping[str, int]) -> bytes:
    """Rerun the trial for one chunk. Pack the statistic's distribution and the count of extreme runs."""
    analysis = parse(Analysis, spec)
    statistics = _statistics(analysis, analysis.rerun(chunk), chunk["runs"])
    scale = max(np.ptp(segment.values[segment.known]) for segment in analysis.segments if len(segment.known))
    observed = abs(_statistics(analysis, analysis.observed(), 1)[0])
    # Rounding errors grow with the outcomes' range, or with its square for a sum of squares.
    magnitude = scale if len(analysis.codes) == 2 else scale**2 + observed
    extreme = np.count_nonzero(np.abs(statistics) >= observed - TIE * magnitude)
    distribution = Distribution.of(statistics).thinned()
    return pack({"extreme": np.array(extreme), "statistics": distribution.to_array()})


def combine(spec: object, parts: Sequence[bytes]) -> dict[str, Any]:
    """Build the result from the parts, which must be in the order of `chunks`."""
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
    """Run the Berger–Exner test on the list allocations that have probabilities and an outcome.

    Return None if there are none.
    """
    analysis = _parse_analysis(spec)
    groups = []
    chances = []
    outcomes = []
    for number, segment in enumerate(analysis.segments):
        if isinstance(segment.method, Minimization) or not segment.probabilities:
            continue
        from_list = np.setdiff1d(segment.known, segment.outside)
        rows = [row for row in from_list if segment.probabilities[row]]
        if rows:
            segment_chances = np.zeros((len(rows), len(analysis.codes)))
            segment_chances[:, analysis.arm_indices(segment)] = [segment.probabilities[row] for row in rows]
            chances.append(segment_chances)
            # Each arm of each segment is a group of its own.
            groups.append(number * len(analysis.codes) + segment.observed[rows])
            outcomes.append(segment.values[rows])
    if not groups:
        return None
    binary = analysis.outcome == "binary"
    result = berger_exner(np.concatenate(groups), np.vstack(chances), np.concatenate(outcomes), binary=binary)
    if "slopes" in result:
        result["slopes"] = dict(zip(analysis.codes, result["slopes"], strict=True))
    return result


def _parse_analysis(spec: object) -> Analysis:
    """Parse the spec, and refuse a binary outcome that is neither 0 nor 1."""
    analysis = parse(Analysis, spec)
    for index, segment in enumerate(analysis.segments):
        not_binary = segment.known[~np.isin(segment.values[segment.known], (0, 1))]
        if analysis.outcome == "binary" and len(not_binary):
            raise Invalid.at(
                f"segments.{index}.outcomes.{not_binary[0]}", "A binary outcome is 0, 1 or null."
            )
    return analysis


def _totals(analysis: Analysis, allocations: Iterable[Numbers], runs: int) -> Floats:
    """Return the number of patients with an outcome and the sum of their outcomes, as (2, arms, runs).

    Outcomes are centred on their own segment's mean. Without that, an arm that opened late would differ from
    the others by any trend in time.
    """
    totals = np.zeros((2, len(analysis.codes), runs))
    for segment, arms in zip(analysis.segments, allocations, strict=True):
        if len(segment.known):
            values = segment.values[segment.known]
            known_arms = arms[segment.known]
            for arm, trial_arm in enumerate(analysis.arm_indices(segment)):
                in_arm = known_arms == arm
                totals[0, trial_arm] += in_arm.sum(axis=0)
                totals[1, trial_arm] += np.einsum("p,pr->r", values - values.mean(), in_arm)
    return totals


def _statistics(analysis: Analysis, allocations: Iterable[Numbers], runs: int) -> Floats:
    """Return each run's test statistic.

    For two arms it is the first's mean less the second's, or 0 if one is empty. For more arms it is the sum
    of squares between them.
    """
    sizes, sums = _totals(analysis, allocations, runs)
    means = sums / np.maximum(sizes, 1)
    if len(sizes) == 2:
        return (means[0] - means[1]) * sizes.all(axis=0)
    return (means * sums).sum(axis=0)


def _by_arm(analysis: Analysis) -> dict[str, dict[str, Any]]:
    """Return each arm's real number of patients, number of missing outcomes and mean outcome."""
    arms = np.concatenate(
        [np.take(analysis.arm_indices(segment), segment.observed) for segment in analysis.segments]
    )
    values = np.concatenate([segment.values for segment in analysis.segments])
    by_code = {}
    for arm, code in enumerate(analysis.codes):
        arm_values = values[arms == arm]
        known = arm_values[~np.isnan(arm_values)]
        mean = float(known.mean()) if len(known) else None
        by_code[code] = {"patients": len(arm_values), "missing": len(arm_values) - len(known), "mean": mean}
    return by_code
