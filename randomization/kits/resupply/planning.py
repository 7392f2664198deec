"""Calculating a whole resupply from the facts."""

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from randomization.kits.resupply import demand, rationing, sizing
from randomization.kits.resupply.facts import SiteFacts, TrialFacts


class SitePlan(NamedTuple):
    """What a site will use, what it needs, and the `kits` that the depot can give it."""

    demand: demand.Demand
    need: sizing.Need
    kits: Counter[str]


def plan(
    trial: TrialFacts, sites: Sequence[SiteFacts], depot: Counter[str], most_kits: int
) -> list[SitePlan]:
    """Give the plan for each site, in their order. The same facts always give the same plans."""
    demands = demand.forecast(trial, sites)
    needs = [sizing.need_of(trial, site, used) for site, used in zip(sites, demands, strict=True)]
    granted = rationing.share_out(trial, sites, needs, depot, most_kits)
    return [SitePlan(*parts) for parts in zip(demands, needs, granted, strict=True)]
