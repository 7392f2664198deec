"""A stack is one site's envelopes for one stratum. It has a list of its own, which nothing online reads."""

from collections.abc import Mapping

from randomization.methods import (
    SITE,
    Crossover,
    Procedure,
    Stratified,
    make_list,
    parse_procedure,
    stratum_key,
)
from randomization.plans import Plan


def stack_name(plan: Plan, site: str, levels: Mapping[str, str]) -> str:
    """A stratum's key starts with `factor=`, so this is never the name of an online list."""
    return f"envelopes/{plan.version}/{stratum_key({SITE, *plan.method.strata}, {**levels, SITE: site})}"


def stack_factors(plan: Plan) -> list[str]:
    return [factor for factor in plan.method.strata if factor != SITE]


def stack_procedure(plan: Plan) -> Procedure:
    """Paper can neither minimize nor share an uploaded list, so those trials' envelopes come in blocks."""
    if isinstance(plan.method, Stratified):
        return plan.method.procedure
    total = sum(plan.design.weights)
    return parse_procedure({"name": "random_blocks", "sizes": [2 * total, 3 * total]})


def stack_arms(plan: Plan, secret: bytes, stack: str, count: int) -> list[list[str]]:
    """For each of the first envelopes its arm, or in a crossover the arm of each period."""
    ratios = plan.design.ratios
    draws = plan.draws(secret)
    if isinstance(plan.method, Crossover):
        rows = plan.method.make_list(ratios, draws, count, stack).periods
    else:
        rows = make_list(stack_procedure(plan), ratios, draws, count, stack).arms[:, None]
    return [[plan.arms[arm] for arm in row] for row in rows.tolist()]
