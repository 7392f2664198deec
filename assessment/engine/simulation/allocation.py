"""Running any generated method over a cohort, as a running trial would."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from assessment.engine.simulation.cohort import Cohort
from assessment.engine.simulation.lists import Strata, draw_lists
from assessment.engine.simulation.minimizing import minimize
from assessment.engine.simulation.site_limit import limited_entries
from assessment.engine.simulation.sources import Source
from randomization.methods import Crossover, Design, Method, Minimization, Stratified, Uploaded
from randomization.methods.state import Ints, Numbers
from trialsite.errors import Invalid


@dataclass(frozen=True, eq=False)
class Allocations:
    """`arms` is (patients, runs); in a crossover, those of period 1. The counts are for each run."""

    arms: Numbers
    interventions: Ints | None = None
    unfinished_blocks: Numbers | None = None


def check_method(method: Method, design: Design, place: str) -> None:
    """Refuse, at the method's place in the document, one that does not fit or cannot be rerun."""
    if isinstance(method, Uploaded):
        reason = "An uploaded list cannot be drawn again. Give the stratified method that made it."
        raise Invalid.at(f"{place}.name", reason)
    try:
        method.check(design, running=False)
    except Invalid as refusal:
        raise Invalid.of({f"{place}.{at}": faults for at, faults in refusal.fields.items()}) from None


def allocate(
    method: Method,
    design: Design,
    cohort: Cohort,
    source: Source,
    changes: Mapping[int, Minimization] | None = None,
) -> Allocations:
    """`changes` gives minimization other settings, each from that patient on."""
    arms = np.empty((cohort.n, cohort.runs), np.int8)
    arms[:] = cohort.fixed[:, None]
    if cohort.fixed.min() >= 0:
        return Allocations(arms)
    match method:
        case Minimization():
            return Allocations(minimize({0: method, **(changes or {})}, design, cohort, source))
        case Stratified():
            return _from_lists(method, design, Strata(cohort, method.strata), source, arms)
        case Crossover():
            return _from_squares(method, design, Strata(cohort, method.strata), source, arms)
    raise TypeError(f"The method {method.name} cannot be rerun.")


def _from_lists(
    method: Stratified, design: Design, strata: Strata, source: Source, arms: Numbers
) -> Allocations:
    chain = method.chain(design)
    interventions = None
    if method.site_limit:
        lists, entries, interventions = limited_entries(chain, strata, method.site_limit, source)
    else:
        lists = draw_lists(chain, strata, strata.sizes, source)
        entries = lists.starts.take(strata.groups.ranks()) + strata.lists
    arms[strata.inside] = lists.arms.take(entries)
    used = np.zeros(len(lists.arms), bool)
    used[entries] = True
    unfinished = lists.unfinished(used)
    return Allocations(
        arms, interventions, None if unfinished is None else np.bincount(strata.runs, unfinished)
    )


def _from_squares(
    method: Crossover, design: Design, strata: Strata, source: Source, arms: Numbers
) -> Allocations:
    unfinished = np.zeros(strata.cohort.runs, np.int64)
    for run, own in enumerate(strata.lists.T):
        draws = source.draws(run)
        order = own.argsort(kind="stable")
        for patients in np.split(strata.inside[order], np.flatnonzero(np.diff(own[order])) + 1):
            stratum = strata.cohort.stratum(method.strata, patients[0], run)
            made = method.make_list(design.ratios, draws, len(patients), stratum)
            arms[patients, run] = made.periods[:, 0]
            unfinished[run] += len(patients) % made.block_sizes[0] > 0
    return Allocations(arms, None, unfinished)
