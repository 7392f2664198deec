"""Minimization of many runs at once, patient by patient."""

from collections.abc import Iterator, Mapping

import numpy as np

from assessment.engine.simulation.cohort import Cohort, Groups
from assessment.engine.simulation.sources import Source
from randomization.methods import Design, Minimization, pick, virtual_arms
from randomization.methods.state import Ints, Numbers

CELLS_AT_ONCE = 8000


def minimize(settings: Mapping[int, Minimization], design: Design, cohort: Cohort, source: Source) -> Numbers:
    """Each of `settings` holds from that patient on, and takes over the counts. One starts at 0."""
    method = settings[0]
    stands_for = virtual_arms(design).astype(np.int8)
    # The first term counts all patients, and may stay at 0 unless it has a weight or ends the burn-in.
    first = int(not any(own.overall_weight or own.burn_in for own in settings.values()))
    terms = [cohort.groups((*method.strata, *term)) for term in method.terms[first:]]
    width = sum(term.count for term in terms) * cohort.runs
    table = np.zeros((len(stands_for), width), np.int64)
    gathered = np.zeros((len(stands_for), first + len(terms), cohort.runs), np.int64)
    flat = table.reshape(-1)
    counts = gathered.swapaxes(0, 1)
    by_arm = list(zip(table, gathered[:, first:], strict=True))
    arms = np.empty((cohort.n, cohort.runs), np.int8)
    arrivals = zip(cohort.fixed.tolist(), _cells(terms, cohort), source.patients(*arms.shape), strict=True)
    for patient, (fixed, cells, uniforms) in enumerate(arrivals):
        method = settings.get(patient, method)
        for row, out in by_arm:
            # No cell is out of range, and only the default mode would copy `out`.
            row.take(cells, out=out, mode="wrap")
        if fixed < 0:
            virtual = pick(method.probabilities(counts), uniforms)
        else:
            virtual = method.virtual_outside(design, counts, fixed)
        cells += virtual * width
        np.add.at(flat, cells.ravel(), 1)
        stands_for.take(virtual, out=arms[patient], mode="wrap")
    return arms


def _cells(terms: list[Groups], cohort: Cohort) -> Iterator[Ints]:
    """For each patient, the columns of the table that hold their counts, as (terms, runs)."""
    runs = cohort.runs
    step = max(1, CELLS_AT_ONCE // cohort.runs)
    before = np.cumsum([0, *(term.count for term in terms[:-1])])
    origins = before[:, None] * runs + np.arange(runs)
    block = np.empty((step, len(terms), runs), np.int64)
    for first in range(0, cohort.n, step):
        cells = block[: cohort.n - first]
        for number, term in enumerate(terms):
            cells[:, number] = term.index[first : first + step]
        cells *= runs
        cells += origins
        yield from cells
