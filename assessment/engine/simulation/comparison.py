"""Simulates a design before the trial starts, to compare several methods side by side."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from assessment.engine.simulation.allocation import allocate
from assessment.engine.simulation.measures import MEASURES, matrix_cells, measure
from assessment.engine.simulation.pieces import Cost, method_cost, pack, seed_of, split_runs, unpack
from assessment.engine.simulation.sources import Seeded
from assessment.engine.simulation.spec import Simulation
from assessment.engine.simulation.wording import describe_measures, label, trade_off
from assessment.engine.summaries import Distribution, summarize
from randomization.methods import Method
from randomization.methods.state import Numbers
from trialsite.documents import parse

# Changing these changes what a seed gives.
PATIENTS_STREAM = 0
ALLOCATIONS_STREAM = 1
LEVEL_FIGURES = ("mean", "q50", "q95", "max")

Part = dict[str, Numbers]


def chunks(spec: object) -> list[dict[str, int]]:
    """Check the spec, a `Simulation` or its JSON, and return its independent chunks of work as JSON."""
    simulation = parse(Simulation, spec)
    simulation.check()
    design = simulation.design
    n = simulation.size
    levels = sum(map(len, design.factors.values()))
    cells = matrix_cells(design)
    seconds = 1e-4 + n * (len(design.factors) + len(design.weights) ** 2 / 2) * 3e-8 + cells * 1e-7
    measuring = Cost(run_seconds=seconds, run_cells=levels * 2)
    costs = [method_cost(method, design, n) + measuring for method in simulation.simulated]
    planned = []
    for method_index, chunk_runs in enumerate(split_runs(simulation.runs, costs)):
        for piece, runs in enumerate(chunk_runs):
            planned.append({"method": method_index, "piece": piece, "runs": runs})
    return planned


def run_chunk(spec: object, chunk: Mapping[str, int]) -> bytes:
    """Simulate one chunk's runs of one method, and pack the distribution of each measure."""
    simulation = parse(Simulation, spec)
    method = simulation.simulated[chunk["method"]]
    design = simulation.design
    generator = np.random.default_rng(seed_of(simulation.seed, PATIENTS_STREAM, chunk["piece"]))
    cohort, months = simulation.draw_patients(generator, chunk["runs"])
    source = Seeded(seed_of(simulation.seed, ALLOCATIONS_STREAM, chunk["piece"]))
    allocations = allocate(method, design, cohort, source)
    values = measure(method, design, cohort, allocations)
    if months is not None:
        values["months"] = months
    levels = values.pop("levels", None)
    patients = values.pop("patients", None)
    part = {name: Distribution.of(runs).thinned().to_array() for name, runs in values.items()}
    if levels is not None and patients is not None:
        part |= {"levels": _frequencies(levels), "patients": patients.sum(axis=1)}
    return pack(part)


def combine(spec: object, parts: Sequence[bytes]) -> dict[str, Any]:
    """Build the result from the parts, which must be in the order of `chunks`."""
    simulation = parse(Simulation, spec)
    planned = chunks(simulation)
    methods = simulation.simulated
    by_method: list[list[Part]] = [[] for _ in methods]
    for chunk, part in zip(planned, unpack(parts, len(planned)), strict=True):
        by_method[chunk["method"]].append(part)
    results = [
        _method_result(simulation, method, method_parts)
        for method, method_parts in zip(methods, by_method, strict=True)
    ]
    asked = results[: len(simulation.methods)]
    yardstick = results[-1] if len(results) > len(asked) else None
    return {
        "n": simulation.size,
        "runs": simulation.runs,
        "seed": simulation.seed,
        "results": asked,
        "yardstick": yardstick,
        "months": _pooled_summary(by_method[0], "months"),
        "sentences": trade_off(asked, simulation.design.weights, has_yardstick=bool(yardstick)),
    }


def _method_result(simulation: Simulation, method: Method, parts: list[Part]) -> dict[str, Any]:
    levels: dict[str, dict[str, Any]] = {factor: {} for factor in simulation.design.factors}
    names: list[tuple[str, str]] = []
    for factor, factor_levels in simulation.design.factors.items():
        names.extend((factor, level) for level in factor_levels)
    for (factor, level), figures in zip(names, _level_figures(parts, simulation.runs), strict=True):
        levels[factor][level] = figures
    measures = {name: _pooled_summary(parts, name) for name in MEASURES}
    return {
        "method": method.model_dump(mode="json", exclude_unset=True),
        "label": label(method),
        "portrait": describe_measures(measures, simulation.size),
        **measures,
        "levels": levels,
    }


def _pooled_summary(parts: list[Part], name: str) -> dict[str, Any] | None:
    """Summarize one measure over all the parts, or return None if it was not measured."""
    if name not in parts[0]:
        return None
    pooled = Distribution.pool([Distribution.from_array(part[name]) for part in parts])
    return {**pooled.summary(), "distribution": pooled.shape()}


def _frequencies(levels: Numbers) -> Numbers:
    """Turn imbalances (levels, runs) into sorted rows of level, imbalance and number of runs."""
    ordered = np.sort(levels, axis=1)
    level, run = np.nonzero(np.diff(ordered, axis=1, prepend=-1))
    counts = np.diff(level * levels.shape[1] + run, append=levels.size)
    return np.column_stack([level, ordered[level, run], counts])


def _level_figures(parts: list[Part], runs: int) -> Iterator[dict[str, float]]:
    """Yield each level's mean number of patients and the summary of its imbalance."""
    if "levels" not in parts[0]:
        return
    rows = np.concatenate([part["levels"] for part in parts])
    patients = np.sum([part["patients"] for part in parts], axis=0)
    rows = rows[rows[:, 0].argsort(kind="stable")]
    level_starts = np.flatnonzero(np.diff(rows[:, 0])) + 1
    for level_rows, total in zip(np.split(rows, level_starts), patients.tolist(), strict=True):
        summary = summarize(values=level_rows[:, 1], weights=level_rows[:, 2])
        yield {"patients": total / runs, **{name: summary[name] for name in LEVEL_FIGURES}}
