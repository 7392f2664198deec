"""Measures the balance, efficiency and predictability of each simulated trial."""

import numpy as np

from assessment.engine.simulation.allocation import Allocations
from assessment.engine.simulation.cohort import Cohort
from assessment.engine.simulation.efficiency import loss
from assessment.engine.simulation.guesses import correct_guesses
from assessment.engine.simulation.tally import CohortTally
from randomization.methods import SITE, Design, Method
from randomization.methods.sites import imbalances
from randomization.methods.state import Floats, Numbers

MEASURES = {
    "overall": "Imbalance overall",
    "marginal": "Imbalance, mean of all levels",
    "worst_level": "Imbalance, worst level other than a site",
    "stratum": "Imbalance, mean of strata with patients",
    "worst_stratum": "Imbalance, worst stratum",
    "site": "Imbalance, mean of the sites",
    "worst_site": "Imbalance, worst site",
    "empty_strata": "Empty strata",
    "unfinished_blocks": "Unfinished blocks",
    "loss": "Loss of efficiency, in patients",
    "interventions": "Site limit interventions",
    "correct_guesses": "Correct guesses from own site",
    "correct_guesses_in_stratum": "Correct guesses from own site and stratum",
}
# Runs are measured in batches of about this many cells, which fit in the processor's cache.
CELLS_AT_ONCE = 125_000
# NumPy is slow over shorter rows, so a long trial may take twice the cells to come nearer to this.
LEAST_RUNS_AT_ONCE = 32


def measure(method: Method, design: Design, cohort: Cohort, allocations: Allocations) -> dict[str, Numbers]:
    """Return each run's value of those `MEASURES` that apply.

    With factors, `levels` and `patients` hold each level's imbalance and size, as (levels, runs).
    """
    runs_in_cache = CELLS_AT_ONCE / max(cohort.n, matrix_cells(design))
    runs_at_once = int(max(1, runs_in_cache, min(2 * runs_in_cache, LEAST_RUNS_AT_ONCE)))
    parts = []
    for first in range(0, cohort.runs, runs_at_once):
        runs = slice(first, first + runs_at_once)
        arms = np.ascontiguousarray(allocations.arms[:, runs])
        tally = CohortTally(cohort.part(runs), arms, len(design.weights))
        parts.append(
            _balance_measures(tally, design.weights) | _strata_measures(method, tally, design.weights)
        )
    values = {name: np.concatenate([part[name] for part in parts], axis=-1) for name in parts[0]}
    if allocations.interventions is not None:
        values["interventions"] = allocations.interventions / cohort.n
    if allocations.unfinished_blocks is not None:
        values["unfinished_blocks"] = allocations.unfinished_blocks
    return values


def matrix_cells(design: Design) -> int:
    """Return the size of each run's largest matrix for the loss of efficiency."""
    sizes = sorted(map(len, design.factors.values()))
    return sum(sizes) * (sum(sizes[:-1]) + len(design.weights))


def _balance_measures(tally: CohortTally, weights: tuple[int, ...]) -> dict[str, Numbers]:
    """Measure the loss of efficiency, and the imbalance overall and by level, stratum and site."""

    def imbalance(counts: Numbers) -> Floats:
        return imbalances(counts.reshape(len(counts), -1), weights).reshape(counts.shape[1:])

    values = {"overall": imbalance(tally.overall)[0], "loss": loss(tally, weights)}
    if not tally.levels:
        return values
    levels = {name: imbalance(counts) for name, counts in tally.levels.items()}
    strata = imbalance(tally.strata)
    values["levels"] = np.concatenate(list(levels.values()))
    values["patients"] = np.concatenate([counts.sum(axis=0) for counts in tally.levels.values()])
    values["marginal"] = values["levels"].mean(axis=0)
    occupied_strata = tally.strata.any(axis=0).sum(axis=0)
    values["stratum"] = strata.sum(axis=0) / occupied_strata
    values["worst_stratum"] = strata.max(axis=0)
    if SITE in levels:
        sites = levels.pop(SITE)
        values["site"] = sites.mean(axis=0)
        values["worst_site"] = sites.max(axis=0)
    if levels:
        values["worst_level"] = np.concatenate(list(levels.values())).max(axis=0)
    return values


def _strata_measures(method: Method, tally: CohortTally, weights: tuple[int, ...]) -> dict[str, Numbers]:
    """Measure the guesses and the method's empty strata. Without sites, all patients count as one site."""
    cohort = tally.cohort
    site = [SITE] if SITE in cohort.names else []
    values = {"correct_guesses": correct_guesses(cohort.groups(site), tally.arms, weights)}
    if method.strata:
        occupied = np.count_nonzero(cohort.groups(method.strata).sizes(), axis=0)
        values["empty_strata"] = np.full(cohort.runs, float(cohort.combinations(method.strata))) - occupied
    if set(method.strata) - {SITE}:
        known = cohort.groups([*site, *method.strata])
        values["correct_guesses_in_stratum"] = correct_guesses(known, tally.arms, weights)
    return values
