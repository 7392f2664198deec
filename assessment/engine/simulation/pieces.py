"""Cutting runs into chunks of bounded time and memory, and the bytes in which a chunk answers."""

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
    """Rough seconds for each chunk and each run, and each run's memory in cells of a few dozen bytes.

    They are constants, never timed, since the chunks must be the same on every machine.
    """

    chunk: float = 0
    run: float = 0
    cells: float = 0

    def __add__(self, other: Self) -> "Cost":
        return Cost(self.chunk + other.chunk, self.run + other.run, self.cells + other.cells)


def method_cost(method: Method, design: Design, n: int) -> Cost:
    def groups(factors: Sequence[str]) -> int:
        return min(n, prod(len(design.factors[factor]) for factor in factors))

    arms = len(design.weights)
    total = sum(design.weights)
    lists = groups(method.strata)
    match method:
        case Minimization():
            table = total * sum(groups((*method.strata, *term)) for term in method.terms)
            run = n * total * len(method.terms) * (1e-8 if method.measure in ("variance", "totals") else 2e-8)
            return Cost(n * (4e-5 + total * 2e-6), run, n / 2 + table / 4)
        case Stratified(site_limit=int()):
            entries = n + 3 * lists * (total + (n / lists) ** 0.5)
            run = entries * arms * 5e-8 + n * arms**3 * 2e-8
            return Cost(n * 2e-4, run, (n + entries) / 2 + lists * (4 + arms) + arms**3)
        case Crossover():
            return Cost(0, lists * 2e-4 + (n + lists * (method.length or 0)) * 2e-6, n)
    return Cost(n * 6e-5, n * arms * 5e-8, n + lists * (4 + arms))


def split_runs(runs: int, costs: Sequence[Cost]) -> list[list[int]]:
    """For each cost, the runs of each of its chunks; or a refusal if they add up to too much."""
    most = [min(CHUNK_CELLS / cost.cells, max(CHUNK_SECONDS, cost.chunk) / cost.run) for cost in costs]
    if min(most) < 1:
        raise TooLarge("A single run is too large. Use fewer patients, strata or arms, or a simpler ratio.")
    counts = [ceil(runs / int(each)) for each in most]
    seconds = sum(cost.chunk * count + cost.run * runs for cost, count in zip(costs, counts, strict=True))
    if seconds > MAX_SECONDS:
        fitting = int(runs * MAX_SECONDS / seconds * 0.9)
        reason = f"This would take about {seconds / 60:,.0f} minutes, and the limit is {MAX_SECONDS // 60}."
        raise TooLarge.at("runs", f"{reason} Ask for at most {fitting:,} runs, or a smaller design.")
    return [[runs // count + (number < runs % count) for number in range(count)] for count in counts]


def seed_of(seed: int, *purpose: int) -> np.random.SeedSequence:
    return np.random.SeedSequence(seed, spawn_key=purpose)


def pack(arrays: Mapping[str, Numbers], *, compress: bool = False) -> bytes:
    content = BytesIO()
    (np.savez_compressed if compress else np.savez)(content, **arrays)  # type: ignore[arg-type]
    return content.getvalue()


def unpack(parts: Sequence[bytes], expected: int) -> list[dict[str, Numbers]]:
    if len(parts) != expected:
        raise ValueError(f"There are {len(parts)} parts for {expected} chunks.")
    return [dict(np.load(BytesIO(part), allow_pickle=False)) for part in parts]
