"""Gives out the entries of shared lists under a limit on each site's imbalance."""

import numpy as np

from assessment.engine.simulation.lists import Lists, Strata, draw_lists
from assessment.engine.simulation.sources import Source
from randomization.methods import SITE, Chain, permitted_arms
from randomization.methods.state import Ints, Numbers

# A list is first drawn longer than its stratum by this many times (the ratio's total + √patients).
SPARE = 3


def limited_entries(chain: Chain, strata: Strata, limit: int, source: Source) -> tuple[Lists, Numbers, Ints]:
    """Draw the lists and give them out. Return them, each patient's entry, and each run's interventions.

    Entries that are passed over make a list longer than its stratum. If one runs out, all are drawn again,
    longer but with the same beginnings, because starting afresh would favour the lists that need little.
    """
    spare = SPARE * (chain.plan.total + np.sqrt(strata.sizes).astype(np.int64))
    while True:
        lists = draw_lists(chain, strata, strata.sizes + spare, source)
        if given := _give_out(lists, strata, chain.plan.weights, limit):
            entries, interventions = given
            return lists, entries, interventions
        spare *= 4


def _give_out(
    lists: Lists, strata: Strata, weights: tuple[int, ...], limit: int
) -> tuple[Numbers, Ints] | None:
    """Give each patient the earliest unused entry of an arm that the limit permits.

    Return the entries and each run's interventions, or None if a list runs out.
    """
    cohort = strata.cohort
    no_entry = len(lists.arms)
    sites = cohort.groups([SITE])
    first_unused, next_of_arm = _queues(lists, len(weights))
    counts = np.zeros((len(weights), sites.count * cohort.runs), np.int64)
    entries = np.empty(strata.lists.shape, np.int32)
    interventions = np.zeros(cohort.runs, np.int64)
    rows = zip(strata.lists, entries, strict=True)
    for patient, fixed_arm in enumerate(cohort.fixed_arms.tolist()):
        site = sites.cells(cohort.runs, slice(patient, patient + 1))[0]
        arms = fixed_arm
        if fixed_arm < 0:
            list_numbers, entry = next(rows)
            earliest = first_unused.take(list_numbers, axis=1)
            permitted = permitted_arms(counts.take(site, axis=1), weights, limit)
            np.where(permitted, earliest, no_entry).min(axis=0, out=entry)
            if entry.max() == no_entry:
                return None
            interventions += entry != earliest.min(axis=0)
            arms = lists.arms.take(entry)
            first_unused[arms, list_numbers] = next_of_arm.take(entry)
        counts[arms, site] += 1
    return entries, interventions


def _queues(lists: Lists, arms: int) -> tuple[Numbers, Numbers]:
    """Return each arm's first entry in each list, and for each entry the next of the same arm and list.

    Where there is no such entry, the index is one past the last entry.
    """
    first_of_arm = np.full((arms, lists.starts[1]), len(lists.arms), np.int32)
    next_of_arm = np.empty(len(lists.arms), np.int32)
    numbers = np.arange(lists.starts[1])
    for span in reversed(lists.spans()):
        list_numbers = numbers[: span.stop - span.start]
        next_of_arm[span] = first_of_arm[lists.arms[span], list_numbers]
        first_of_arm[lists.arms[span], list_numbers] = span.start + list_numbers
    return first_of_arm, next_of_arm
