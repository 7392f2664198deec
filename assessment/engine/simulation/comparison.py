"""Simulating a design before it starts: several methods, side by side."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from assessment.engine.simulation.allocation import allocate
from assessment.engine.simulation.measures import MEASURES, matrix_cells, measure
from assessment.engine.simulation.pieces import Cost, method_cost, pack, seed_of, split_runs, unpack
from assessment.engine.simulation.sources import Seeded
from assessment.engine.simulation.spec import Simulation
from assessment.engine.simulation.wording import label, portrait, trade_off
from assessment.engine.summaries import Distribution, summarize
from randomization.methods import Method
from randomization.methods.state import Numbers
from trialsite.documents import parse

PATIENTS, ALLOCATIONS = range(2)
LEVEL_FIGURES = ("mean", "q50", "q95", "max")

Part = dict[str, Numbers]


def chunks(spec: object) -> list[dict[str, int]]:
    """Independent pieces of work, as JSON; or a refusal. `spec` is a `Simulation`, or its JSON."""
    simulation = parse(Simulation, spec)
    simulation.check()
    design = simulation.design
    n = simulation.size
    levels = sum(map(len, design.factors.values()))
    cells = matrix_cells(design)
    seconds = 1e-4 + n * (len(design.factors) + len(design.weights) ** 2 / 2) * 3e-8 + cells * 1e-7
    measuring = Cost(0, seconds, levels * 2)
    sizes = split_runs(simulation.runs, [method_cost(m, design, n) + measuring for m in simulation.simulated])
    return [
        {"method": method, "piece": piece, "runs": runs}
        for method, own in enumerate(sizes)
        for piece, runs in enumerate(own)
    ]


def run_chunk(spec: object, chunk: Mapping[str, int]) -> bytes:
    simulation = parse(Simulation, spec)
    method = simulation.simulated[chunk["method"]]
    design = simulation.design
    generator = np.random.default_rng(seed_of(simulation.seed, PATIENTS, chunk["piece"]))
    cohort, months = simulation.draw_patients(generator, chunk["runs"])
    source = Seeded(seed_of(simulation.seed, ALLOCATIONS, chunk["piece"]))
    values = measure(method, design, cohort, allocate(method, design, cohort, source))
    if months is not None:
        values["months"] = months
    levels = values.pop("levels", None)
    patients = values.pop("patients", None)
    part = {name: Distribution.of(runs).thinned().to_array() for name, runs in values.items()}
    if levels is not None and patients is not None:
        part |= {"levels": _frequencies(levels), "patients": patients.sum(axis=1)}
    return pack(part)


def combine(spec: object, parts: Sequence[bytes]) -> dict[str, Any]:
    """The result, from the parts in the order of `chunks`."""
    simulation = parse(Simulation, spec)
    orders = chunks(simulation)
    methods = simulation.simulated
    by_method: list[list[Part]] = [[] for _ in methods]
    for order, part in zip(orders, unpack(parts, len(orders)), strict=True):
        by_method[order["method"]].append(part)
    results = [_result(simulation, method, own) for method, own in zip(methods, by_method, strict=True)]
    asked = results[: len(simulation.methods)]
    yardstick = results[-1] if len(results) > len(asked) else None
    return {
        "n": simulation.size,
        "runs": simulation.runs,
        "seed": simulation.seed,
        "results": asked,
        "yardstick": yardstick,
        "months": _described(by_method[0], "months"),
        "sentences": trade_off(asked, simulation.design.weights, has_yardstick=bool(yardstick)),
    }


def _result(simulation: Simulation, method: Method, parts: list[Part]) -> dict[str, Any]:
    levels: dict[str, dict[str, Any]] = {factor: {} for factor in simulation.design.factors}
    names = [(factor, level) for factor, own in simulation.design.factors.items() for level in own]
    for (factor, level), figures in zip(names, _level_figures(parts, simulation.runs), strict=True):
        levels[factor][level] = figures
    measures = {name: _described(parts, name) for name in MEASURES}
    return {
        "method": method.model_dump(mode="json", exclude_unset=True),
        "label": label(method),
        "portrait": portrait(measures, simulation.size),
        **measures,
        "levels": levels,
    }


def _described(parts: list[Part], name: str) -> dict[str, Any] | None:
    if name not in parts[0]:
        return None
    pooled = Distribution.pool([Distribution.from_array(part[name]) for part in parts])
    return {**pooled.summary(), "distribution": pooled.shape()}


def _frequencies(levels: Numbers) -> Numbers:
    """Rows of level, imbalance and the runs that had it, in that order."""
    ordered = np.sort(levels, axis=1)
    level, run = np.nonzero(np.diff(ordered, axis=1, prepend=-1))
    counts = np.diff(level * levels.shape[1] + run, append=levels.size)
    return np.column_stack([level, ordered[level, run], counts])


def _level_figures(parts: list[Part], runs: int) -> Iterator[dict[str, float]]:
    if "levels" not in parts[0]:
        return
    rows = np.concatenate([part["levels"] for part in parts])
    patients = np.sum([p["patients"] for p in parts], 0)
    rows = rows[rows[:, 0].argsort(kind="stable")]
    for own, total in zip(
        np.split(rows, np.flatnonzero(np.diff(rows[:, 0])) + 1), patients.tolist(), strict=True
    ):
        summary = summarize(own[:, 1], own[:, 2])
        yield {"patients": total / runs, **{name: summary[name] for name in LEVEL_FIGURES}}
