"""Cuts runs into chunks of bounded time and memory, and packs a chunk's results as bytes."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from io import BytesIO
from math import ceil, prod
from typing import Annotated, Self

import numpy as np
from pydantic import Field

from randomization.methods import Crossover, Design, Method, Minimization, Stratified
from randomization.methods.state import Numbers
from trialsite.documents import NOT_BOOLEAN
from trialsite.errors import TooLarge

MAX_PATIENTS = 100_000
MAX_RUNS = 100_000
MAX_SECONDS = 1800
CHUNK_SECONDS = 3
CHUNK_CELLS = 6_000_000

Runs = Annotated[int, Field(ge=2, le=MAX_RUNS), NOT_BOOLEAN]
Seed = Annotated[int, Field(ge=0, lt=2**63), NOT_BOOLEAN]


@dataclass(frozen=True)
class Cost:
    """An estimate of the seconds for each chunk and each run, and of each run's memory.

    Memory is counted in cells of a few dozen bytes. Costs come from constants and are never timed, because
    the chunks must be the same on every machine.
    """

    chunk_seconds: float = 0
    run_seconds: float = 0
    run_cells: float = 0

    def __add__(self, other: Self) -> "Cost":
        return Cost(
            self.chunk_seconds + other.chunk_seconds,
            self.run_seconds + other.run_seconds,
            self.run_cells + other.run_cells,
        )


def method_cost(method: Method, design: Design, n: int) -> Cost:
    """Estimate the cost of allocating `n` patients by this method.

    The coefficients decide how runs are split into chunks, so changing one changes what a seed gives.
    """

    def groups(factors: Sequence[str]) -> int:
        return min(n, prod(len(design.factors[factor]) for factor in factors))

    arms = len(design.weights)
    total = sum(design.weights)
    lists = groups(method.strata)
    match method:
        case Minimization():
            table_cells = total * sum(groups((*method.strata, *term)) for term in method.terms)
            term_seconds = 1e-8 if method.measure in ("variance", "totals") else 2e-8
            return Cost(
                chunk_seconds=n * (4e-5 + total * 2e-6),
                run_seconds=n * total * len(method.terms) * term_seconds,
                run_cells=n / 2 + table_cells / 4,
            )
        case Stratified(site_limit=int()):
            entries = n + 3 * lists * (total + (n / lists) ** 0.5)
            return Cost(
                chunk_seconds=n * 2e-4,
                run_seconds=entries * arms * 5e-8 + n * arms**3 * 2e-8,
                run_cells=(n + entries) / 2 + lists * (4 + arms) + arms**3,
            )
        case Crossover():
            return Cost(run_seconds=lists * 2e-4 + (n + lists * (method.length or 0)) * 2e-6, run_cells=n)
    return Cost(chunk_seconds=n * 6e-5, run_seconds=n * arms * 5e-8, run_cells=n + lists * (4 + arms))


def split_runs(runs: int, costs: Sequence[Cost]) -> list[list[int]]:
    """Return, for each cost, the runs in each of its chunks. Refuse work that is too large in all."""
    limits = [_max_runs_in_chunk(cost) for cost in costs]
    if min(limits) < 1:
        raise TooLarge("A single run is too large. Use fewer patients, strata or arms, or a simpler ratio.")
    chunk_counts = [ceil(runs / int(limit)) for limit in limits]
    seconds = sum(
        cost.chunk_seconds * count + cost.run_seconds * runs
        for cost, count in zip(costs, chunk_counts, strict=True)
    )
    if seconds > MAX_SECONDS:
        # The advice leaves a tenth to spare, because time is not quite in proportion to runs.
        fitting = int(runs * MAX_SECONDS / seconds * 0.9)
        reason = f"This would take about {seconds / 60:,.0f} minutes, and the limit is {MAX_SECONDS // 60}."
        raise TooLarge.at("runs", f"{reason} Ask for at most {fitting:,} runs, or a smaller design.")
    return [_split_evenly(runs, count) for count in chunk_counts]


def _max_runs_in_chunk(cost: Cost) -> float:
    by_memory = CHUNK_CELLS / cost.run_cells
    by_time = max(CHUNK_SECONDS, cost.chunk_seconds) / cost.run_seconds
    return min(by_memory, by_time)


def _split_evenly(runs: int, count: int) -> list[int]:
    size, larger = divmod(runs, count)
    return [size + 1] * larger + [size] * (count - larger)


def seed_of(seed: int, *purpose: int) -> np.random.SeedSequence:
    """Derive an independent seed for the purpose that these numbers identify."""
    return np.random.SeedSequence(seed, spawn_key=purpose)


def pack(arrays: Mapping[str, Numbers], *, compress: bool = False) -> bytes:
    """Store named arrays as the bytes of an npz file."""
    content = BytesIO()
    save = np.savez_compressed if compress else np.savez
    save(content, **arrays)  # type: ignore[arg-type]
    return content.getvalue()


def unpack(parts: Sequence[bytes], expected: int) -> list[dict[str, Numbers]]:
    """Read back each part that `pack` made, after checking that there are `expected` parts."""
    if len(parts) != expected:
        raise ValueError(f"There are {len(parts)} parts for {expected} chunks.")
    return [dict(np.load(BytesIO(part), allow_pickle=False)) for part in parts]
