"""Lists each sequence with its probability and its value under every criterion."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from assessment.engine.enumeration import (
    MAX_SEQUENCES,
    MAX_SEQUENCES_WITH_RESPONSES,
    can_enumerate,
    enumerate_batches,
)
from assessment.engine.graph import graph_of
from assessment.engine.planning import check_simulation
from assessment.engine.sampling import Batch, batch_sizes, simulate_batch
from assessment.engine.spec import Spec, label, parse_spec
from randomization.methods.state import Floats, Numbers
from trialsite.errors import Invalid, TooLarge


@dataclass(frozen=True, eq=False)
class Sequences:
    """A batch of sequences, one in each row.

    `arms` holds the arms' indices, and `values` has a column for each criterion.
    """

    reference_set: str
    arms: Numbers
    probabilities: Floats
    values: Floats


def sequences(spec: object, procedure: int = 0) -> Iterator[Sequences]:
    """Return the sequences of the procedure with this index, in batches.

    They are all possible sequences where the spec allows that. Otherwise they are its simulated runs, each
    with the probability 1/runs.
    """
    spec = parse_spec(spec)
    if not 0 <= procedure < len(spec.procedures):
        raise Invalid.at("procedure", f"Give a number from 0 to {len(spec.procedures) - 1}.")
    with_responses = any(criterion.draws_responses for criterion in spec.criteria)
    must_simulate = spec.reference_set == "simulated" or (with_responses and spec.reference_set == "auto")
    if not must_simulate:
        graph = graph_of(spec.procedures[procedure], spec.setting)
        if graph and can_enumerate(graph, with_responses=with_responses):
            return _as_sequences(
                "exact", enumerate_batches(graph, spec.criteria, spec.seed, with_sequences=True)
            )
        if spec.reference_set != "auto":
            limit = MAX_SEQUENCES_WITH_RESPONSES if with_responses else MAX_SEQUENCES
            raise TooLarge.at(
                "reference_set",
                f"{label(spec.procedures[procedure])} has too many sequences to list at n = {spec.n:,}; the "
                f"limit is {limit:,}. Use 'simulated', or a smaller n.",
            )
    check_simulation(spec)
    return _as_sequences("simulated", _simulated_batches(spec, procedure))


def sequence_table(spec: object) -> tuple[list[str], Iterator[list[object]]]:
    """Return the header and rows of a table of all procedures' sequences.

    Any refusal is raised by this call, before the first row is made.
    """
    spec = parse_spec(spec)
    codes = np.array([arm.code for arm in spec.arms], object)
    separator = "" if all(len(code) == 1 for code in codes) else "|"
    listings = [(label(each), sequences(spec, index)) for index, each in enumerate(spec.procedures)]

    def rows() -> Iterator[list[object]]:
        for name, batches in listings:
            for batch in batches:
                listed = zip(batch.arms, batch.probabilities, batch.values.tolist(), strict=True)
                for arms, chance, values in listed:
                    yield [name, batch.reference_set, separator.join(codes[arms]), chance, *values]

    header = ["procedure", "reference_set", "sequence", "probability", *map(label, spec.criteria)]
    return header, rows()


def _simulated_batches(spec: Spec, procedure: int) -> Iterator[Batch]:
    for number in range(len(batch_sizes(spec))):
        batch, _ = simulate_batch(spec, procedure, spec.criteria, number, with_sequences=True)
        yield batch


def _as_sequences(reference_set: str, batches: Iterator[Batch]) -> Iterator[Sequences]:
    for batch in batches:
        arms = np.asarray(batch.sequences).T
        yield Sequences(reference_set, arms, batch.probabilities, np.array(batch.values, float).T)
