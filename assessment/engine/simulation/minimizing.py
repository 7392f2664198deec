"""Runs minimization in many runs at once, patient by patient."""

from collections.abc import Iterator, Mapping

import numpy as np

from assessment.engine.simulation.cohort import Cohort, Groups
from assessment.engine.simulation.sources import Source
from randomization.methods import Design, Minimization, pick, virtual_arms
from randomization.methods.state import Ints, Numbers

CELLS_AT_ONCE = 8000


def minimize(settings: Mapping[int, Minimization], design: Design, cohort: Cohort, source: Source) -> Numbers:
    """Return the arms (patients, runs) that minimization gives.

    `settings` maps a patient's index to the settings that hold from that patient on, and must have the key 0.
    The running counts carry over from one to the next.
    """
    method = settings[0]
    real_arm_of = virtual_arms(design).astype(np.int8)
    # The first term counts all patients, and may stay at 0 unless it has a weight or ends the burn-in.
    needs_overall = any(each.overall_weight or each.burn_in for each in settings.values())
    first_term = 0 if needs_overall else 1
    terms = [cohort.groups((*method.strata, *term)) for term in method.terms[first_term:]]
    width = sum(term.count for term in terms) * cohort.runs
    # The table holds the running counts: a row for each virtual arm, and a column for each group of each term
    # in each run. The columns that concern the current patient are copied to `patient_counts`.
    table = np.zeros((len(real_arm_of), width), np.int64)
    patient_counts = np.zeros((len(real_arm_of), first_term + len(terms), cohort.runs), np.int64)
    flat_table = table.reshape(-1)
    counts = patient_counts.swapaxes(0, 1)
    by_arm = list(zip(table, patient_counts[:, first_term:], strict=True))
    arms = np.empty((cohort.n, cohort.runs), np.int8)
    arrivals = zip(
        cohort.fixed_arms.tolist(), _cells(terms, cohort), source.patients(*arms.shape), strict=True
    )
    for patient, (fixed_arm, cells, uniforms) in enumerate(arrivals):
        method = settings.get(patient, method)
        for row, out in by_arm:
            # No cell is out of range, and only the default mode would copy `out`.
            row.take(cells, out=out, mode="wrap")
        if fixed_arm < 0:
            virtual = pick(method.probabilities(counts), uniforms)
        else:
            virtual = method.virtual_outside(design, counts, fixed_arm)
        cells += virtual * width
        np.add.at(flat_table, cells.ravel(), 1)
        real_arm_of.take(virtual, out=arms[patient], mode="wrap")
    return arms


def _cells(terms: list[Groups], cohort: Cohort) -> Iterator[Ints]:
    """Yield, for each patient, the columns of the table that hold their counts, as (terms, runs).

    The arrays are views of one buffer, which later patients overwrite.
    """
    runs = cohort.runs
    patients_at_once = max(1, CELLS_AT_ONCE // cohort.runs)
    earlier_groups = np.cumsum([0, *(term.count for term in terms[:-1])])
    term_starts = earlier_groups[:, None] * runs + np.arange(runs)
    buffer = np.empty((patients_at_once, len(terms), runs), np.int64)
    for first in range(0, cohort.n, patients_at_once):
        cells = buffer[: cohort.n - first]
        for number, term in enumerate(terms):
            cells[:, number] = term.index[first : first + patients_at_once]
        cells *= runs
        cells += term_starts
        yield from cells
