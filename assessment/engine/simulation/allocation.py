"""Allocates a cohort by any method that generates its own allocations, as a running trial would."""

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
    """The arms of a cohort as (patients, runs). In a crossover, they are those of period 1.

    `interventions` and `unfinished_blocks` hold a count for each run, or are None where they do not apply.
    """

    arms: Numbers
    interventions: Ints | None = None
    unfinished_blocks: Numbers | None = None


def check_method(method: Method, design: Design, place: str) -> None:
    """Refuse a method that does not fit the design or cannot be rerun. `place` is its path in the spec."""
    if isinstance(method, Uploaded):
        reason = "An uploaded list cannot be drawn again. Give the stratified method that made it."
        raise Invalid.at(f"{place}.name", reason)
    try:
        method.check(design, running=False)
    except Invalid as refusal:
        faults = {f"{place}.{field}": messages for field, messages in refusal.fields.items()}
        raise Invalid.of(faults) from None


def allocate(
    method: Method,
    design: Design,
    cohort: Cohort,
    source: Source,
    changes: Mapping[int, Minimization] | None = None,
) -> Allocations:
    """Allocate every patient in every run, except those whose arm is fixed.

    `changes` maps a patient's index to the settings that minimization uses from that patient on.
    """
    arms = np.empty((cohort.n, cohort.runs), np.int8)
    arms[:] = cohort.fixed_arms[:, None]
    if cohort.fixed_arms.min() >= 0:
        return Allocations(arms)
    match method:
        case Minimization():
            settings = {0: method, **(changes or {})}
            return Allocations(minimize(settings, design, cohort, source))
        case Stratified():
            return _from_lists(method, design, Strata(cohort, method.strata), source, arms)
        case Crossover():
            return _from_squares(method, design, Strata(cohort, method.strata), source, arms)
    raise TypeError(f"The method {method.name} cannot be rerun.")


def _from_lists(
    method: Stratified, design: Design, strata: Strata, source: Source, arms: Numbers
) -> Allocations:
    """Fill in `arms` from a list for each stratum, and count the blocks that are left unfinished."""
    chain = method.chain(design)
    interventions = None
    if method.site_limit:
        lists, entries, interventions = limited_entries(chain, strata, method.site_limit, source)
    else:
        lists = draw_lists(chain, strata, strata.sizes, source)
        entries = lists.starts.take(strata.groups.ranks()) + strata.lists
    arms[strata.patients] = lists.arms.take(entries)
    used = np.zeros(len(lists.arms), bool)
    used[entries] = True
    unfinished = lists.unfinished(used)
    if unfinished is None:
        return Allocations(arms, interventions)
    return Allocations(arms, interventions, np.bincount(strata.runs, unfinished))


def _from_squares(
    method: Crossover, design: Design, strata: Strata, source: Source, arms: Numbers
) -> Allocations:
    """Fill in `arms` for a crossover, making one stratum's list of one run at a time."""
    unfinished = np.zeros(strata.cohort.runs, np.int64)
    for run, list_numbers in enumerate(strata.lists.T):
        draws = source.draws(run)
        order = list_numbers.argsort(kind="stable")
        stratum_starts = np.flatnonzero(np.diff(list_numbers[order])) + 1
        for patients in np.split(strata.patients[order], stratum_starts):
            stratum = strata.cohort.stratum(method.strata, patients[0], run)
            stratum_list = method.make_list(design.ratios, draws, len(patients), stratum)
            arms[patients, run] = stratum_list.periods[:, 0]
            if len(patients) % stratum_list.block_sizes[0] > 0:
                unfinished[run] += 1
    return Allocations(arms, None, unfinished)
