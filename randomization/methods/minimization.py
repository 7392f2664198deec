"""Minimization: favour the arm that leaves the patient's own factor levels best balanced.

An arm's score is a weighted sum over *terms*, and the lowest score is best. Each term counts, by virtual
arm, the stratum's earlier patients who share the new patient's levels of the term's factors.
"""

from fractions import Fraction
from functools import lru_cache
from math import lcm
from typing import Annotated, Any, ClassVar, Literal, NamedTuple

import numpy as np
from pydantic import Field, ValidatorFunctionWrapHandler, field_validator

from randomization.methods.design import SITE, Design, Levels, stratum_key
from randomization.methods.measures import MEASURES
from randomization.methods.method import MAX_FACTORS, Arrival, BaseMethod, Choice, Records
from randomization.methods.procedure import MAX_ENTRIES
from randomization.methods.state import Floats, Ints, pick
from trialsite.documents import NOT_BOOLEAN, Label
from trialsite.errors import Invalid

MAX_VIRTUAL_ARMS = 200
MAX_DENOMINATOR = 1_000_000

Weight = Annotated[float, Field(ge=0, le=1000), NOT_BOOLEAN]
Term = tuple[str, ...]


class TermLocation(NamedTuple):
    """Where a term's counts are stored: the key of the record, and their name within that record."""

    key: str
    name: str


class Minimization(BaseMethod):
    """Favours the arm that best balances the patient's own levels of the factors.

    Counts are kept by virtual arm. An arm whose ratio in lowest terms is w is treated as w equal arms, so
    that the ratio holds throughout the trial.
    """

    title: ClassVar[str] = "Minimization"
    description: ClassVar[str] = (
        "Favours the arm that best improves the balance at the patient's own level of each factor."
    )

    name: Literal["minimization"] = "minimization"
    weights: dict[Label, Weight] = Field(
        max_length=MAX_FACTORS,
        title="Weights",
        description="The factors to balance, and how much each counts.",
    )
    measure: Literal["range", "variance", "totals", "votes"] = Field(
        "variance", title="Measure", description="How the imbalance of one factor is scored."
    )
    p: Annotated[float, Field(gt=0, le=1), NOT_BOOLEAN] = Field(
        0.8,
        title="Probability of the arm that improves balance",
        description="Usually 0.8. A value nearer 1 gives better balance, but makes the next arm easier "
        "to guess. The other arms share the remaining probability.",
    )
    burn_in: Annotated[int, Field(ge=0, le=MAX_ENTRIES), NOT_BOOLEAN] = Field(
        0,
        title="Burn-in",
        description="The number of patients at the start of each stratum who are allocated by complete "
        "randomization.",
    )
    overall_weight: Weight = Field(
        0, title="Overall weight", description="How much the balance of all patients together counts."
    )
    stratum_weight: Weight = Field(
        0,
        title="Stratum weight",
        description="How much the balance counts among patients who have the same level of every factor.",
    )

    @field_validator("weights", mode="wrap")
    @classmethod
    def _each_factor_once(cls, given: Any, clean: ValidatorFunctionWrapHandler) -> Any:
        """Refuse two names that become the same factor once they are cleaned, such as "sex" and " sex"."""
        weights = clean(given)
        if len(weights) < len(given):
            raise ValueError("A factor is given twice.")
        return weights

    @property
    def factors(self) -> tuple[str, ...]:
        return (*self.strata, *self.weights)

    @property
    def terms(self) -> list[Term]:
        """For each term of the score, the factors in which a patient must match to be counted in it.

        First comes the overall term, then each factor by name, then the stratum term if it has a weight.
        """
        factors = sorted(self.weights)
        terms: list[Term] = [()]
        terms += [(factor,) for factor in factors]
        if self.stratum_weight:
            terms.append(tuple(factors))
        return terms

    def check(self, design: Design, *, running: bool = True) -> None:
        super().check(design, running=running)
        for factor in self.weights:
            design.check_factor(factor, f"weights.{factor}")
            if factor in self.strata:
                reason = (
                    "This factor is a stratum, so minimization cannot also balance on it. Use it "
                    "in only one of the two ways."
                )
                raise Invalid.at(f"weights.{factor}", reason)
        weights, _ = self._whole_weights()
        if not weights.any():
            raise Invalid.at("weights", "Choose at least one factor to balance on, with a weight above 0.")
        if sum(design.weights) > MAX_VIRTUAL_ARMS:
            raise Invalid.at(
                "name", f"Minimization needs a ratio that adds up to {MAX_VIRTUAL_ARMS} or less."
            )
        arms = len(design.ratios)
        if running and not 1 / arms < self.p < 1:
            raise Invalid.at("p", f"With {arms} arms, give a probability above 1/{arms} and below 1.")
        if self.p < 1 / arms:
            raise Invalid.at("p", f"With {arms} arms, give a probability of at least 1/{arms}.")

    def scores(self, counts: Ints) -> Ints:
        """Score each virtual arm in whole numbers, as (virtual arms, runs). The lowest score is best.

        `counts` are those of the patient's own levels, as (terms, virtual arms, runs).
        """
        term_scores = MEASURES[self.measure].score(counts)
        return self._weighted_sum(term_scores)

    def probabilities(self, counts: Ints) -> Floats:
        """Return each virtual arm's probability, as (virtual arms, runs). `counts` are as for `scores`."""
        # An arm's variance score is its own count times a constant, plus a part that all arms share.
        # So the counts alone make the same arms best, with less work.
        scores = self._weighted_sum(counts) if self.measure == "variance" else self.scores(counts)
        return self._probabilities_from(scores, counts)

    def count_outside(self, design: Design, levels: Levels, records: Records, arm: int) -> dict[str, Any]:
        """Count a patient who was allocated offline, both at the site and in every term."""
        counted = super().count_outside(design, levels, records, arm)
        locations = self._locations(stratum_key(self.strata, levels), levels)
        counts = _read_counts(records, locations, design)
        virtual_arm = int(self.virtual_outside(design, counts, arm)[0])
        return {**counted, **_records_with_patient(records, locations, counts, virtual_arm)}

    def virtual_outside(self, design: Design, counts: Ints, arm: int) -> Ints:
        """Return, for each run, the virtual arm in which a patient allocated offline to `arm` is counted.

        It is the best of that arm's virtual arms, and the first of them if several tie.
        """
        candidates = np.flatnonzero(virtual_arms(design) == arm)
        best = self.scores(counts)[candidates].argmin(axis=0)
        return candidates[best]

    def _weighted_sum(self, by_term: Ints) -> Ints:
        """Add up (terms, virtual arms, runs) over the terms, each times its whole-number weight."""
        weights, _ = self._whole_weights()
        sums: Ints = np.einsum("t,tar->ar", weights, by_term)
        return sums

    def _probabilities_from(self, scores: Ints, counts: Ints) -> Floats:
        """Turn scores into probabilities. During the burn-in, all virtual arms tie for best."""
        best = scores == scores.min(axis=0)
        if self.burn_in:
            patients_in_stratum = counts[0].sum(axis=0)
            best |= patients_in_stratum < self.burn_in
        # A byte can count up to MAX_VIRTUAL_ARMS, and bytes add up faster than booleans.
        is_best = best.view(np.uint8)
        ties = is_best.sum(axis=0, dtype=np.uint8)
        return _probability_by_ties(self.p, len(scores)).take(is_best * ties)

    def _whole_weights(self) -> tuple[Ints, int]:
        """Return the weights, in the order of `terms`, as whole numerators and their common denominator."""
        weights = [self.overall_weight]
        weights += [self.weights[factor] for factor in sorted(self.weights)]
        if self.stratum_weight:
            weights.append(self.stratum_weight)
        return _as_whole_numbers(tuple(weights))

    def _locations(self, stratum: str, levels: Levels) -> list[TermLocation]:
        """Say where each term's counts are stored for a patient with these levels.

        Terms share the stratum's record, except those that would make it grow with the number of sites or
        of combinations of levels. Such counts have a record of their own.
        """
        locations = []
        for term in self.terms:
            name = stratum_key(term, levels)
            has_own_record = SITE in term or len(term) > 1
            key = f"counts/{stratum}//{name}" if has_own_record else f"counts/{stratum}"
            locations.append(TermLocation(key, name))
        return locations

    def _keys(self, stratum: str, levels: Levels) -> list[str]:
        keys = [location.key for location in self._locations(stratum, levels)]
        return list(dict.fromkeys(keys))

    def _choose(self, arrival: Arrival) -> Choice:
        locations = self._locations(arrival.stratum, arrival.levels)
        real_arms = virtual_arms(arrival.design)
        counts = _read_counts(arrival.records, locations, arrival.design)
        scores = self.scores(counts)
        probabilities = self.probabilities(counts)
        draw = arrival.draws.uniform("minimization", arrival.number)
        virtual_arm = int(pick(probabilities, draw)[0])

        term_counts = counts[:, :, 0].tolist()
        patients_in_stratum = sum(term_counts[0])
        _, denominator = self._whole_weights()
        working = {
            "probabilities": np.bincount(real_arms, weights=probabilities[:, 0]).tolist(),
            "draw": draw,
            "scores": [score / denominator for score in scores[:, 0].tolist()],
            "counts": {location.name: row for location, row in zip(locations, term_counts, strict=True)},
            "virtual_arms": real_arms.tolist(),
            "virtual_arm": virtual_arm,
            "burn_in": patients_in_stratum < self.burn_in,
        }
        records = _records_with_patient(arrival.records, locations, counts, virtual_arm)
        return Choice(int(real_arms[virtual_arm]), records, working)


def virtual_arms(design: Design) -> Ints:
    """Return the arm that each virtual arm stands for. At 2:1 this is [0, 0, 1]."""
    return np.arange(len(design.weights)).repeat(design.weights)


@lru_cache(maxsize=256)
def _probability_by_ties(p: float, arms: int) -> Floats:
    """Make a table of probabilities.

    Index 0 holds that of an arm that is not best. Index t holds that of each of t arms that tie for best.
    """
    not_best = (1 - p) / (arms - 1)
    best = [not_best + (p - not_best) / ties for ties in range(1, arms + 1)]
    return np.array([not_best, *best])


@lru_cache(maxsize=256)
def _as_whole_numbers(weights: tuple[float, ...]) -> tuple[Ints, int]:
    """Turn weights into whole numerators and their common denominator.

    Scores are then exact, so that 0.1 + 0.2 ties with 0.3, and three thirds tie with 1.
    """
    fractions = [Fraction(weight).limit_denominator(MAX_DENOMINATOR) for weight in weights]
    denominator = lcm(*(fraction.denominator for fraction in fractions))
    some_rounded_to_zero = fractions.count(Fraction(0)) > weights.count(0)
    if denominator > MAX_DENOMINATOR or some_rounded_to_zero:
        raise Invalid.at("weights", "Give the weights with at most six decimal places.")
    numerators = np.array([int(fraction * denominator) for fraction in fractions])
    return numerators, denominator


def _read_counts(records: Records, locations: list[TermLocation], design: Design) -> Ints:
    """Read the patient's counts as (terms, virtual arms, 1 run). Counts not yet stored are zeros."""
    zeros = [0] * sum(design.weights)
    rows = []
    for key, name in locations:
        record = records.get(key) or {}
        rows.append(record.get(name, zeros))
    return np.array(rows)[:, :, None]


def _records_with_patient(
    records: Records, locations: list[TermLocation], counts: Ints, virtual_arm: int
) -> dict[str, Any]:
    """Return copies of the terms' records, with one more patient in `virtual_arm` in every term."""
    updated = {key: dict(records.get(key) or {}) for key, _ in locations}
    for (key, name), row in zip(locations, counts[:, :, 0].tolist(), strict=True):
        row[virtual_arm] += 1
        updated[key][name] = row
    return updated
