"""Chooses how each result is calculated, and cuts the work into independent chunks of a few seconds."""

from collections.abc import Iterator
from math import ceil
from typing import Any, Literal

from assessment.engine.balance import Deterministic
from assessment.engine.criterion import Criterion
from assessment.engine.enumeration import MAX_SEQUENCES, MAX_SEQUENCES_WITH_RESPONSES, can_enumerate
from assessment.engine.graph import MAX_EXACT_N, Graph, graph_of
from assessment.engine.sampling import batch_sizes
from assessment.engine.spec import Spec, label, parse_spec
from assessment.engine.statistics import Statistics
from trialsite.documents import Document
from trialsite.errors import TooLarge

Calculation = Literal["statistics", "enumeration", "simulation"]

# Work is counted in the unit of `Statistics.work`, which takes roughly a nanosecond.
CHUNK_WORK = 1.5e9
SEQUENCE_WORK = 200
SEQUENCE_WITH_RESPONSES_WORK = 5 * SEQUENCE_WORK
DRAW_WORK = 5
MAX_SIMULATION_WORK = 1000 * CHUNK_WORK


class Chunk(Document):
    """One independent share of an assessment: some criteria of one procedure.

    It is number `index` of `count`. `routes` pairs each criterion's index with its calculation. `batches` is
    the range of batches to simulate, or None if the chunk is exact. `profile` says whether the chunk also
    gives the means at each position of the sequence.
    """

    index: int
    count: int
    procedure: int
    routes: tuple[tuple[int, Calculation], ...]
    batches: tuple[int, int] | None = None
    profile: bool = False


def chunks(spec: object) -> list[dict[str, Any]]:
    """Check the spec, refuse it if it is too large, and return its chunks as JSON."""
    spec = parse_spec(spec)
    if spec.reference_set in ("auto", "simulated"):
        check_simulation(spec)
    planned: list[dict[str, Any]] = []
    for procedure in range(len(spec.procedures)):
        planned.extend(_procedure_chunks(spec, procedure))
    return [
        Chunk(index=index, count=len(planned), **fields).model_dump(mode="json")
        for index, fields in enumerate(planned)
    ]


def check_simulation(spec: Spec) -> None:
    """Refuse a spec whose runs would take too long to simulate."""
    max_runs = int(MAX_SIMULATION_WORK / (_run_work(spec) * len(spec.procedures)))
    if spec.runs > max_runs:
        raise TooLarge.at(
            "runs", f"Give at most {max_runs:,} runs, or fewer patients, procedures or criteria."
        )


def _procedure_chunks(spec: Spec, procedure: int) -> Iterator[dict[str, Any]]:
    """Yield the fields of one procedure's chunks: first the exact ones, then the simulated ones."""
    graph = None if spec.reference_set == "simulated" else graph_of(spec.procedures[procedure], spec.setting)
    # With a graph there is always an exact chunk, even one without criteria, because it gives the profile.
    exact_groups: list[list[tuple[int, Calculation]]] = [[]] if graph else []
    simulated = []
    group_work = 0.0
    for index, criterion in enumerate(spec.criteria):
        calculation, work = _choose_calculation(spec, graph, criterion)
        if calculation == "simulation":
            if spec.reference_set in ("exact", "enumerated"):
                raise _exact_refusal(spec, procedure, index, graph)
            simulated.append((index, calculation))
            continue
        if group_work and group_work + work > CHUNK_WORK:
            exact_groups.append([])
            group_work = 0
        exact_groups[-1].append((index, calculation))
        group_work += work
    for number, group in enumerate(exact_groups):
        yield {"procedure": procedure, "routes": group, "profile": number == 0}
    if simulated:
        sizes = batch_sizes(spec)
        batches_per_chunk = ceil(CHUNK_WORK / (sizes[0] * _run_work(spec)))
        for start in range(0, len(sizes), batches_per_chunk):
            batches = start, min(start + batches_per_chunk, len(sizes))
            yield {"procedure": procedure, "routes": simulated, "batches": batches, "profile": not graph}


def _choose_calculation(spec: Spec, graph: Graph | None, criterion: Criterion) -> tuple[Calculation, float]:
    """Return the first calculation that is allowed and feasible, with its work if it is exact."""
    if graph is None:
        return "simulation", 0
    # One set of responses for each of few sequences is far less precise than a simulation.
    if criterion.draws_responses and spec.reference_set == "auto":
        return "simulation", 0
    # With hidden blocks, what is forced depends on the block sizes, which a sequence does not show.
    listable = not (graph.hides_blocks and isinstance(criterion, Deterministic))
    must_list = criterion.draws_responses or (listable and spec.reference_set == "enumerated")
    if not must_list:
        work = Statistics(graph, criterion).work()
        if work is not None:
            return "statistics", work
    if listable and can_enumerate(graph, with_responses=criterion.draws_responses):
        sequence_work = SEQUENCE_WITH_RESPONSES_WORK if criterion.draws_responses else SEQUENCE_WORK
        return "enumeration", (graph.sequences or 0) * sequence_work
    return "simulation", 0


def _run_work(spec: Spec) -> int:
    """Estimate the work of simulating one run of one procedure with all the criteria."""
    arms = len(spec.arms)
    criteria_cost = sum(3 + arms if criterion.draws_responses else 1 for criterion in spec.criteria)
    return DRAW_WORK * (spec.n * (2 * arms + criteria_cost) + 50 * criteria_cost)


def _exact_refusal(spec: Spec, procedure: int, index: int, graph: Graph | None) -> TooLarge:
    """Make the refusal that says why the criterion at `index` cannot be calculated exactly."""
    criterion = spec.criteria[index]
    if spec.n > MAX_EXACT_N:
        reason = f"exact results reach n = {MAX_EXACT_N:,} at most"
    elif graph is None:
        reason = "the procedure has too many states"
    elif criterion.draws_responses:
        reason = f"responses can be simulated for at most {MAX_SEQUENCES_WITH_RESPONSES:,} listed sequences"
    else:
        reason = f"it would need a list of every sequence, and at most {MAX_SEQUENCES:,} can be listed"
    return TooLarge.at(
        "reference_set",
        f"{label(criterion)} cannot be exact for {label(spec.procedures[procedure])} at n = {spec.n:,}: "
        f"{reason}. Use 'auto' or 'simulated', or a smaller n.",
    )
