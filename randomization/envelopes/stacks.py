"""The lists that envelopes follow.

A stack is one site's envelopes for one stratum. It has a list of its own, which no online allocation reads.
"""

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
    """Name a stack's list. The name selects the list's draws.

    A stratum's key starts with `factor=`, so this is never the name of an online list.
    """
    factors = {SITE, *plan.method.strata}
    stratum = stratum_key(factors, {**levels, SITE: site})
    return f"envelopes/{plan.version}/{stratum}"


def stack_factors(plan: Plan) -> list[str]:
    """List the factors that divide a site's envelopes into stacks."""
    return [factor for factor in plan.method.strata if factor != SITE]


def stack_procedure(plan: Plan) -> Procedure:
    """Give the procedure that a stack's list follows.

    Paper can neither minimize nor share an uploaded list, so the envelopes of such trials come in random
    blocks.
    """
    if isinstance(plan.method, Stratified):
        return plan.method.procedure
    total = sum(plan.design.weights)
    return parse_procedure({"name": "random_blocks", "sizes": [2 * total, 3 * total]})


def stack_arms(plan: Plan, secret: bytes, stack: str, count: int) -> list[list[str]]:
    """Calculate the arms in the first `count` envelopes of a stack.

    Each envelope gets a list with its arm, or in a crossover with the arm of each period.
    """
    ratios = plan.design.ratios
    draws = plan.draws(secret)
    if isinstance(plan.method, Crossover):
        rows = plan.method.make_list(ratios, draws, count, stack).periods
    else:
        arms = make_list(stack_procedure(plan), ratios, draws, count, stack).arms
        rows = arms[:, None]  # Each row has a single period.
    return [[plan.arms[arm] for arm in row] for row in rows.tolist()]
