"""Giving out shared lists under a limit on each site's imbalance."""

import numpy as np

from assessment.engine.simulation.lists import Lists, Strata, draw_lists
from assessment.engine.simulation.sources import Source
from randomization.methods import SITE, Chain, permitted_arms
from randomization.methods.state import Ints, Numbers

SPARE = 3


def limited_entries(chain: Chain, strata: Strata, limit: int, source: Source) -> tuple[Lists, Numbers, Ints]:
    """The lists, each patient's entry, and each run's interventions.

    Entries that are passed over make a list longer than its stratum. If one runs out, all are drawn again,
    longer but with the same beginnings: starting afresh would favour the lists that need little.
    """
    spare = SPARE * (chain.plan.total + np.sqrt(strata.sizes).astype(np.int64))
    while True:
        lists = draw_lists(chain, strata, strata.sizes + spare, source)
        if given := _give_out(lists, strata, chain.plan.weights, limit):
            return lists, *given
        spare *= 4


def _give_out(
    lists: Lists, strata: Strata, weights: tuple[int, ...], limit: int
) -> tuple[Numbers, Ints] | None:
    cohort = strata.cohort
    none = len(lists.arms)
    sites = cohort.groups([SITE])
    heads, following = _queues(lists, len(weights))
    counts = np.zeros((len(weights), sites.count * cohort.runs), np.int64)
    entries = np.empty(strata.lists.shape, np.int32)
    interventions = np.zeros(cohort.runs, np.int64)
    rows = zip(strata.lists, entries, strict=True)
    for patient, fixed in enumerate(cohort.fixed.tolist()):
        site = sites.cells(cohort.runs, slice(patient, patient + 1))[0]
        arms = fixed
        if fixed < 0:
            own, entry = next(rows)
            earliest = heads.take(own, axis=1)
            permitted = permitted_arms(counts.take(site, axis=1), weights, limit)
            np.where(permitted, earliest, none).min(axis=0, out=entry)
            if entry.max() == none:
                return None
            interventions += entry != earliest.min(axis=0)
            arms = lists.arms.take(entry)
            heads[arms, own] = following.take(entry)
        counts[arms, site] += 1
    return entries, interventions


def _queues(lists: Lists, arms: int) -> tuple[Numbers, Numbers]:
    """Each arm's first entry in each list, and for each entry the next of the same arm and list."""
    heads = np.full((arms, lists.starts[1]), len(lists.arms), np.int32)
    following = np.empty(len(lists.arms), np.int32)
    numbers = np.arange(lists.starts[1])
    for span in reversed(lists.spans()):
        own = numbers[: span.stop - span.start]
        following[span] = heads[lists.arms[span], own]
        heads[lists.arms[span], own] = span.start + own
    return heads, following
