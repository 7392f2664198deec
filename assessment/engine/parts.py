"""Computes one chunk of an assessment, and packs its results into bytes that hold only numbers and JSON."""

import hashlib
import json
from dataclasses import dataclass
from io import BytesIO
from typing import Self

import numpy as np

from assessment.engine.criterion import Criterion
from assessment.engine.enumeration import enumerate_batches
from assessment.engine.graph import Graph, graph_of
from assessment.engine.planning import Chunk
from assessment.engine.sampling import simulate_batch
from assessment.engine.spec import Spec, parse_spec
from assessment.engine.statistics import Statistics
from assessment.engine.summaries import Distribution
from randomization.methods.state import Floats
from trialsite.documents import canonical, parse


@dataclass(frozen=True, eq=False)
class Part:
    """The results of one chunk: a distribution for each criterion in the chunk's `routes`.

    `profile` is empty unless the chunk asks for it. If it was simulated, it is a sum over the runs.
    """

    fingerprint: str
    chunk: Chunk
    distributions: list[Distribution]
    profile: Floats
    sequences: int | None = None

    def to_bytes(self) -> bytes:
        """Write one line of JSON, then the profile and each thinned distribution as NumPy arrays."""
        file = BytesIO()
        file.write(canonical([self.fingerprint, self.chunk.model_dump(), self.sequences]) + b"\n")
        np.save(file, self.profile, allow_pickle=False)
        for distribution in self.distributions:
            np.save(file, distribution.thinned().to_array(), allow_pickle=False)
        return file.getvalue()

    @classmethod
    def from_bytes(cls, content: bytes) -> Self:
        file = BytesIO(content)
        digest, chunk_json, sequences = json.loads(file.readline())
        chunk = parse(Chunk, chunk_json)
        profile = np.load(file, allow_pickle=False)
        arrays = [np.load(file, allow_pickle=False) for _ in chunk.routes]
        return cls(digest, chunk, [Distribution.from_array(array) for array in arrays], profile, sequences)


def fingerprint(spec: Spec) -> str:
    """Hash the spec, so that a part of another assessment can be recognized."""
    return hashlib.sha256(canonical(spec.model_dump(mode="json"))).hexdigest()


def run_chunk(spec: object, chunk: object) -> bytes:
    """Compute one of `chunks(spec)`. Doing so again gives the same bytes."""
    spec = parse_spec(spec)
    chunk = parse(Chunk, chunk)
    if chunk.batches:
        return _simulate(spec, chunk, range(*chunk.batches)).to_bytes()
    return _calculate_exactly(spec, chunk).to_bytes()


def _simulate(spec: Spec, chunk: Chunk, batch_numbers: range) -> Part:
    criteria = [spec.criteria[index] for index, _ in chunk.routes]
    values = []
    profile = np.zeros(1)
    for number in batch_numbers:
        batch, sums = simulate_batch(spec, chunk.procedure, criteria, number)
        values.append(batch.values)
        profile = profile + sums
    distributions = [Distribution.of(np.concatenate(column)) for column in zip(*values, strict=True)]
    return Part(fingerprint(spec), chunk, distributions, profile if chunk.profile else np.empty(0))


def _calculate_exactly(spec: Spec, chunk: Chunk) -> Part:
    graph = graph_of(spec.procedures[chunk.procedure], spec.setting)
    if graph is None:
        raise ValueError("The chunk belongs to another spec.")
    distributions = []
    for index, calculation in chunk.routes:
        criterion = spec.criteria[index]
        if calculation == "statistics":
            distributions.append(Statistics(graph, criterion).distribution())
        else:
            distributions.append(_enumerate(graph, criterion, spec.seed))
    if chunk.profile:
        return Part(fingerprint(spec), chunk, distributions, graph.profile(), graph.sequences)
    return Part(fingerprint(spec), chunk, distributions, np.empty(0))


def _enumerate(graph: Graph, criterion: Criterion, seed: int) -> Distribution:
    values, chances = np.empty((2, graph.sequences or 0))
    filled = 0
    for batch in enumerate_batches(graph, [criterion], seed):
        rows = slice(filled, filled + len(batch.probabilities))
        values[rows] = batch.values[0]
        chances[rows] = batch.probabilities
        filled = rows.stop
    return Distribution.of(values[:filled], chances[:filled], drawn=criterion.draws_responses)
