"""Minimization: favour the arm that leaves the patient's own factor levels best balanced."""

from fractions import Fraction
from functools import lru_cache
from math import lcm
from typing import Annotated, Any, ClassVar, Literal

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
Place = tuple[str, str]


class Minimization(BaseMethod):
    """Counts are kept by virtual arm: an arm of weight w is w equal arms, so the ratio holds throughout."""

    title: ClassVar[str] = "Minimization"
    description: ClassVar[str] = "Favours the arm that best balances the patient's own levels of the factors."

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
        title="Chance for the best arm",
        description="Usually 0.8: nearer 1 is more even, and easier to guess. Other arms share the rest.",
    )
    burn_in: Annotated[int, Field(ge=0, le=MAX_ENTRIES), NOT_BOOLEAN] = Field(
        0, title="Burn-in", description="So many first patients of each stratum are randomized completely."
    )
    overall_weight: Weight = Field(
        0, title="Overall weight", description="How much the balance of all patients together counts."
    )
    stratum_weight: Weight = Field(
        0, title="Stratum weight", description="How much balance counts among patients alike in every factor."
    )

    @field_validator("weights", mode="wrap")
    @classmethod
    def _each_factor_once(cls, given: Any, clean: ValidatorFunctionWrapHandler) -> Any:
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
        return [(), *((factor,) for factor in factors), *([tuple(factors)] if self.stratum_weight else [])]

    def check(self, design: Design, *, running: bool = True) -> None:
        super().check(design, running=running)
        for factor in self.weights:
            design.check_factor(factor, f"weights.{factor}")
            if factor in self.strata:
                reason = f"{factor!r} is a stratum, and all in a stratum have one level. Use it only one way."
                raise Invalid.at(f"weights.{factor}", reason)
        weights, _ = self._whole_weights()
        if not weights.any():
            raise Invalid.at("weights", "Give at least one factor a weight above 0.")
        if sum(design.weights) > MAX_VIRTUAL_ARMS:
            raise Invalid.at(
                "name", f"Minimization needs a ratio that adds up to {MAX_VIRTUAL_ARMS} or less."
            )
        arms = len(design.ratios)
        if running and not 1 / arms < self.p < 1:
            raise Invalid.at("p", f"With {arms} arms, give a chance above 1/{arms} and below 1.")
        if self.p < 1 / arms:
            raise Invalid.at("p", f"With {arms} arms, give a chance of at least 1/{arms}.")

    def scores(self, counts: Ints) -> Ints:
        """Whole-number scores (virtual arms, runs) from the patient's counts (terms, virtual arms, runs)."""
        return self._weighted(MEASURES[self.measure].score(counts))

    def probabilities(self, counts: Ints) -> Floats:
        """The chances (virtual arms, runs) for the same counts."""
        # The variance is the total times a constant, plus what all arms share: the same arms come out best.
        return self._chances(
            self._weighted(counts) if self.measure == "variance" else self.scores(counts), counts
        )

    def count_outside(self, design: Design, levels: Levels, records: Records, arm: int) -> dict[str, Any]:
        counted = super().count_outside(design, levels, records, arm)
        places = self._places(stratum_key(self.strata, levels), levels)
        counts = _read(records, places, design)
        virtual = int(self.virtual_outside(design, counts, arm)[0])
        return {**counted, **_written(records, places, counts, virtual)}

    def virtual_outside(self, design: Design, counts: Ints, arm: int) -> Ints:
        """A patient allocated offline counts, in each run, for the best of the arm's virtual arms."""
        own = np.flatnonzero(virtual_arms(design) == arm)
        return own[self.scores(counts)[own].argmin(axis=0)]

    def _weighted(self, terms: Ints) -> Ints:
        sums: Ints = np.einsum("t,tar->ar", self._whole_weights()[0], terms)
        return sums

    def _chances(self, scores: Ints, counts: Ints) -> Floats:
        best = scores == scores.min(axis=0)
        if self.burn_in:
            best |= counts[0].sum(axis=0) < self.burn_in
        # Bytes hold any number of virtual arms, and add up faster than booleans.
        ones = best.view(np.uint8)
        return _chance_by_ties(self.p, len(scores)).take(ones * ones.sum(axis=0, dtype=np.uint8))

    def _whole_weights(self) -> tuple[Ints, int]:
        stratum = [self.stratum_weight] if self.stratum_weight else []
        return _scaled(
            (self.overall_weight, *(self.weights[name] for name in sorted(self.weights)), *stratum)
        )

    def _places(self, stratum: str, levels: Levels) -> list[Place]:
        """Each term's record and its name in it. What grows with the sites or strata has its own record."""
        places = []
        for term in self.terms:
            name = stratum_key(term, levels)
            apart = SITE in term or len(term) > 1
            places.append((f"counts/{stratum}//{name}" if apart else f"counts/{stratum}", name))
        return places

    def _keys(self, stratum: str, levels: Levels) -> list[str]:
        return list(dict.fromkeys(key for key, _ in self._places(stratum, levels)))

    def _choose(self, arrival: Arrival) -> Choice:
        places = self._places(arrival.stratum, arrival.levels)
        arms = virtual_arms(arrival.design)
        counts = _read(arrival.records, places, arrival.design)
        scores = self.scores(counts)
        chances = self.probabilities(counts)
        draw = arrival.draws.uniform("minimization", arrival.number)
        virtual = int(pick(chances, draw)[0])
        rows = counts[:, :, 0].tolist()
        denominator = self._whole_weights()[1]
        working = {
            "probabilities": np.bincount(arms, chances[:, 0]).tolist(),
            "draw": draw,
            "scores": [score / denominator for score in scores[:, 0].tolist()],
            "counts": {name: row for (_, name), row in zip(places, rows, strict=True)},
            "virtual_arms": arms.tolist(),
            "virtual_arm": virtual,
            "burn_in": sum(rows[0]) < self.burn_in,
        }
        return Choice(int(arms[virtual]), _written(arrival.records, places, counts, virtual), working)


def virtual_arms(design: Design) -> Ints:
    """The arm that each virtual arm stands for."""
    return np.arange(len(design.weights)).repeat(design.weights)


@lru_cache(maxsize=256)
def _chance_by_ties(p: float, arms: int) -> Floats:
    """At 0 the chance of an arm that is not best; at t that of each of t that tie for best."""
    other = (1 - p) / (arms - 1)
    return np.array([other, *(other + (p - other) / ties for ties in range(1, arms + 1))])


@lru_cache(maxsize=256)
def _scaled(weights: tuple[float, ...]) -> tuple[Ints, int]:
    """Whole numerators and their denominator, so that 0.1 + 0.2 ties with 0.3, and three thirds with 1."""
    fractions = [Fraction(weight).limit_denominator(MAX_DENOMINATOR) for weight in weights]
    denominator = lcm(*(fraction.denominator for fraction in fractions))
    if denominator > MAX_DENOMINATOR or fractions.count(Fraction(0)) > weights.count(0):
        raise Invalid.at("weights", "Give the weights with at most six decimal places.")
    return np.array([int(fraction * denominator) for fraction in fractions]), denominator


def _read(records: Records, places: list[Place], design: Design) -> Ints:
    fresh = [0] * sum(design.weights)
    return np.array([(records.get(key) or {}).get(name, fresh) for key, name in places])[:, :, None]


def _written(records: Records, places: list[Place], counts: Ints, virtual: int) -> dict[str, Any]:
    written = {key: dict(records.get(key) or {}) for key, _ in places}
    for (key, name), row in zip(places, counts[:, :, 0].tolist(), strict=True):
        row[virtual] += 1
        written[key][name] = row
    return written
