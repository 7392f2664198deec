"""Explain one allocation from its working, as that was sealed at the time."""

from datetime import datetime
from itertools import accumulate
from typing import Any

from pydantic import BaseModel, Field

from randomization import vault
from randomization.forms.method import factor_names
from randomization.methods import SITE, Minimization, Stratified, stratum_key
from randomization.models import Allocation
from randomization.plans import read_plan
from trialsite.errors import NotFound
from trialsite.trials import disclosure
from trialsite.trials.access import Access


class ArmChance(BaseModel):
    """One arm's probability. A draw from `low` up to, but not including, `high` gives this arm."""

    arm: str
    probability: float
    low: float
    high: float


class Term(BaseModel):
    """One term of a minimization's score: the earlier patients that it counts, and its weight."""

    patients: str = Field(description="Which earlier patients are counted.")
    weight: float
    counts: list[int]


class Scoring(BaseModel):
    """How minimization scored the candidates for one patient, and which it chose."""

    candidates: list[str] = Field(description="An arm of ratio w stands here w times.")
    terms: list[Term]
    scores: list[float] = Field(description="The lowest is best.")
    chosen: int = Field(description="The place among the candidates, from 0.")
    measure: str
    burn_in: bool


class Working(BaseModel):
    """How one patient got their arm. An allocation by envelope or offline has no details of a draw."""

    number: int
    at: datetime
    site: str
    levels: dict[str, str]
    source: str
    version: int
    method: str
    arm: str
    periods: list[str] | None
    stratum: dict[str, str] | None = None
    position: int | None = Field(None, description="In the stratum's list.")
    block: int | None = None
    block_size: int | None = None
    passed_over: dict[str, int | str] | None = Field(None, description="The entry that a site limit skipped.")
    draw: float | None = None
    chances: list[ArmChance] | None = None
    scoring: Scoring | None = None


def working(access: Access, number: int) -> Working:
    """Unseal and explain the allocation with this randomization number, for a reader of totals by arm."""
    disclosure.require_totals(access)
    allocation = access.trial.allocations.select_related("scheme", "site").filter(number=number).first()
    if allocation is None:
        raise NotFound(f"{access.trial} has no patient with that randomization number.")
    plan = read_plan(allocation.scheme.plan)
    method = plan.method
    levels_with_site = {**allocation.levels, SITE: allocation.site.code}
    title = method.procedure.title if isinstance(method, Stratified) else method.title
    found = Working(
        number=number,
        at=allocation.at,
        site=allocation.site.code,
        levels=allocation.levels,
        source=allocation.source,
        version=plan.version,
        method=title,
        arm=allocation.arm,
        periods=allocation.periods or None,
    )
    if allocation.source != Allocation.Source.METHOD:
        return found
    recorded = vault.open_working(allocation)
    found.position = recorded.get("position")
    found.block = recorded.get("block")
    found.block_size = recorded.get("block_size")
    found.draw = recorded.get("draw")
    found.stratum = {factor: levels_with_site[factor] for factor in method.strata} or None
    if skipped := recorded.get("passed_over"):
        found.passed_over = {"position": skipped["position"], "arm": plan.arms[skipped["arm"]]}
    if chances := recorded.get("probabilities"):
        found.chances = [
            ArmChance(arm=arm, probability=chance, low=low, high=low + chance)
            for arm, chance, low in zip(plan.arms, chances, accumulate(chances, initial=0.0), strict=False)
        ]
    if isinstance(method, Minimization):
        found.scoring = Scoring(
            candidates=[plan.arms[arm] for arm in recorded["virtual_arms"]],
            terms=_terms(method, recorded["counts"], levels_with_site, factor_names(access.trial)),
            scores=recorded["scores"],
            chosen=recorded["virtual_arm"],
            measure=method.measure,
            burn_in=recorded["burn_in"],
        )
    return found


def _terms(
    method: Minimization, counts: Any, levels_with_site: dict[str, str], names: dict[str, str]
) -> list[Term]:
    """Describe each term of the score, with the counts that it had for this patient."""
    factor_weights = [method.weights[code] for code in sorted(method.weights)]
    # This is the order of `method.terms`, which lacks the last term if the stratum has no weight.
    weights = [method.overall_weight, *factor_weights, method.stratum_weight]
    return [
        Term(
            patients="; ".join(f"{names[code]}: {levels_with_site[code]}" for code in term) or "All",
            weight=weight,
            counts=counts[stratum_key(term, levels_with_site)],
        )
        for term, weight in zip(method.terms, weights, strict=False)
    ]
