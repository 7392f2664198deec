"""The working behind one allocation, as it was sealed at the time."""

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
    """A draw from `low` to under `high` gives this arm."""

    arm: str
    probability: float
    low: float
    high: float


class Term(BaseModel):
    patients: str = Field(description="Which earlier patients are counted.")
    weight: float
    counts: list[int]


class Scoring(BaseModel):
    candidates: list[str] = Field(description="An arm of ratio w stands here w times.")
    terms: list[Term]
    scores: list[float] = Field(description="The lowest is best.")
    chosen: int = Field(description="The place among the candidates, from 0.")
    measure: str
    burn_in: bool


class Working(BaseModel):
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
    disclosure.require_totals(access)
    allocation = access.trial.allocations.select_related("scheme", "site").filter(number=number).first()
    if allocation is None:
        raise NotFound(f"{access.trial} has no patient with that randomization number.")
    plan = read_plan(allocation.scheme.plan)
    method = plan.method
    placed = {**allocation.levels, SITE: allocation.site.code}
    found = Working(
        number=number,
        at=allocation.at,
        site=allocation.site.code,
        levels=allocation.levels,
        source=allocation.source,
        version=plan.version,
        method=(method.procedure if isinstance(method, Stratified) else method).title,
        arm=allocation.arm,
        periods=allocation.periods or None,
    )
    if allocation.source != Allocation.Source.METHOD:
        return found
    kept = vault.open_working(allocation)
    found = found.model_copy(
        update={name: kept.get(name) for name in ("position", "block", "block_size", "draw")}
    )
    found.stratum = {factor: placed[factor] for factor in method.strata} or None
    if skipped := kept.get("passed_over"):
        found.passed_over = {"position": skipped["position"], "arm": plan.arms[skipped["arm"]]}
    if chances := kept.get("probabilities"):
        found.chances = [
            ArmChance(arm=arm, probability=chance, low=low, high=low + chance)
            for arm, chance, low in zip(plan.arms, chances, accumulate(chances, initial=0.0), strict=False)
        ]
    if isinstance(method, Minimization):
        found.scoring = Scoring(
            candidates=[plan.arms[arm] for arm in kept["virtual_arms"]],
            terms=_terms(method, kept["counts"], placed, factor_names(access.trial)),
            scores=kept["scores"],
            chosen=kept["virtual_arm"],
            measure=method.measure,
            burn_in=kept["burn_in"],
        )
    return found


def _terms(method: Minimization, counts: Any, placed: dict[str, str], names: dict[str, str]) -> list[Term]:
    weights = [method.overall_weight, *(method.weights[code] for code in sorted(method.weights))]
    return [
        Term(
            patients="; ".join(f"{names[code]}: {placed[code]}" for code in term) or "All",
            weight=weight,
            counts=counts[stratum_key(term, placed)],
        )
        for term, weight in zip(method.terms, [*weights, method.stratum_weight], strict=False)
    ]
