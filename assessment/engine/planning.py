"""Chooses how each result is computed, and cuts the work into independent chunks of a few seconds."""

from collections.abc import Iterator
from math import ceil
from typing import Any, Literal

from assessment.engine.balance import Deterministic
from assessment.engine.criterion import Criterion
from assessment.engine.enumeration import MAX_SEQUENCES, MAX_TESTED, can_enumerate
from assessment.engine.graph import MAX_EXACT_N, Graph, graph_of
from assessment.engine.sampling import batch_sizes
from assessment.engine.spec import Spec, label, parse_spec
from assessment.engine.statistics import Statistics
from trialsite.documents import Document
from trialsite.errors import TooLarge

Route = Literal["statistics", "enumeration", "simulation"]

# In the unit of `Statistics.work`, roughly a nanosecond.
CHUNK_WORK = 1.5e9
SEQUENCE_WORK = 200
DRAW_WORK = 5
MAX_SIMULATION_WORK = 1000 * CHUNK_WORK


class Chunk(Document):
    """Number `index` of `count`: some criteria of one procedure, exactly or in some batches of runs."""

    index: int
    count: int
    procedure: int
    routes: tuple[tuple[int, Route], ...]
    batches: tuple[int, int] | None = None
    profile: bool = False


def chunks(spec: object) -> list[dict[str, Any]]:
    """Check the spec, refuse what is too large, and list its pieces, as JSON."""
    spec = parse_spec(spec)
    if spec.reference_set in ("auto", "simulated"):
        check_simulation(spec)
    pieces = [piece for index in range(len(spec.procedures)) for piece in _pieces(spec, index)]
    return [
        Chunk(index=index, count=len(pieces), **piece).model_dump(mode="json")
        for index, piece in enumerate(pieces)
    ]


def check_simulation(spec: Spec) -> None:
    most = int(MAX_SIMULATION_WORK / (_run_work(spec) * len(spec.procedures)))
    if spec.runs > most:
        raise TooLarge.at("runs", f"Give at most {most:,} runs, or fewer patients, procedures or criteria.")


def _pieces(spec: Spec, procedure: int) -> Iterator[dict[str, Any]]:
    graph = None if spec.reference_set == "simulated" else graph_of(spec.procedures[procedure], spec.setting)
    groups: list[list[tuple[int, Route]]] = [[]] if graph else []
    simulated = []
    load = 0.0
    for index, criterion in enumerate(spec.criteria):
        route, work = _route(spec, graph, criterion)
        if route == "simulation":
            if spec.reference_set in ("exact", "enumerated"):
                raise _beyond_exact(spec, procedure, index, graph)
            simulated.append((index, route))
            continue
        if load and load + work > CHUNK_WORK:
            groups.append([])
            load = 0
        groups[-1].append((index, route))
        load += work
    for number, routes in enumerate(groups):
        yield {"procedure": procedure, "routes": routes, "profile": number == 0}
    if simulated:
        sizes = batch_sizes(spec)
        stride = ceil(CHUNK_WORK / (sizes[0] * _run_work(spec)))
        for start in range(0, len(sizes), stride):
            batches = start, min(start + stride, len(sizes))
            yield {"procedure": procedure, "routes": simulated, "batches": batches, "profile": not graph}


def _route(spec: Spec, graph: Graph | None, criterion: Criterion) -> tuple[Route, float]:
    # One set of responses for each of few sequences is far less precise than a simulation.
    if graph is None or (criterion.draws_responses and spec.reference_set == "auto"):
        return "simulation", 0
    # What is forced then depends on the block sizes, which a sequence does not show.
    listable = not (graph.hides_blocks and isinstance(criterion, Deterministic))
    if not criterion.draws_responses and not (listable and spec.reference_set == "enumerated"):
        work = Statistics(graph, criterion).work()
        if work is not None:
            return "statistics", work
    if listable and can_enumerate(graph, tested=criterion.draws_responses):
        return "enumeration", (graph.sequences or 0) * SEQUENCE_WORK * (1 + 4 * criterion.draws_responses)
    return "simulation", 0


def _run_work(spec: Spec) -> int:
    arms = len(spec.arms)
    criteria = sum(3 + arms if criterion.draws_responses else 1 for criterion in spec.criteria)
    return DRAW_WORK * (spec.n * (2 * arms + criteria) + 50 * criteria)


def _beyond_exact(spec: Spec, procedure: int, index: int, graph: Graph | None) -> TooLarge:
    criterion = spec.criteria[index]
    if spec.n > MAX_EXACT_N:
        reason = f"exact results reach n = {MAX_EXACT_N:,} at most"
    elif graph is None:
        reason = "the procedure has too many states"
    elif criterion.draws_responses:
        reason = f"responses can be simulated for at most {MAX_TESTED:,} listed sequences"
    else:
        reason = f"it would need a list of every sequence, and at most {MAX_SEQUENCES:,} can be listed"
    return TooLarge.at(
        "reference_set",
        f"{label(criterion)} cannot be exact for {label(spec.procedures[procedure])} at n = {spec.n:,}: "
        f"{reason}. Use 'auto' or 'simulated', or a smaller n.",
    )
