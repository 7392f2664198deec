"""Every sequence with its chance, in batches.

A sequence is a first half and a second half that meet in some state. Only the halves are walked; the chances
of their pairs are a matrix product over those states, which also sums over hidden block sizes.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from assessment.engine.balance import FORCED
from assessment.engine.criterion import Criterion
from assessment.engine.graph import FLOOR, Graph, Layer
from assessment.engine.sampling import Batch, Ledger, replay
from assessment.engine.steps import StepTally
from randomization.methods.state import Floats, Ints, Numbers

MAX_SEQUENCES = 2**24
MAX_TESTED = 2**21
MAX_HALF_PATHS = 2**20
BATCH = 2**15


@dataclass(frozen=True, eq=False)
class Half:
    """Distinct half sequences, as digits of `codes`; `chances` is (halves, states in which they meet)."""

    codes: Ints
    ends: Ints
    chances: Floats
    forced: Floats
    totals: dict[StepTally, Floats]


@dataclass(frozen=True, eq=False)
class Paths:
    origins: Ints
    ends: Ints
    codes: Ints
    chances: Floats
    totals: dict[StepTally, Floats]

    def half(self, chosen: Ints, meetings: Ints, states: Ints) -> Half:
        codes, firsts, rows = np.unique(self.codes[chosen], return_index=True, return_inverse=True)
        cells = rows, states.searchsorted(meetings[chosen])
        chances, forced = np.zeros((2, len(codes), len(states)))
        np.add.at(chances, cells, self.chances[chosen])
        np.add.at(forced, cells, self.chances[chosen] * self.totals[FORCED][chosen])
        totals = {tally: total[chosen[firsts]] for tally, total in self.totals.items()}
        return Half(codes, self.ends[chosen[firsts]], chances, forced, totals)


def can_enumerate(graph: Graph, *, tested: bool = False) -> bool:
    """`tested` means with simulated responses for every sequence."""
    setting = graph.steps.setting
    middle = setting.n // 2
    if setting.arms ** (setting.n - middle) >= 2**62:
        return False
    for layers in graph.layers[:middle], graph.layers[middle:]:
        ways = np.ones(layers[0].parents.max() + 1)
        for layer in layers:
            ways = np.add.reduceat(ways[layer.parents], layer.firsts)
        if ways.sum() > MAX_HALF_PATHS:
            return False
    return graph.sequences is not None and graph.sequences <= (MAX_TESTED if tested else MAX_SEQUENCES)


def enumerate_batches(
    graph: Graph, criteria: Sequence[Criterion], seed: int, *, spelled: bool = False
) -> Iterator[Batch]:
    setting = graph.steps.setting
    tested = [criterion for criterion in criteria if criterion.draws_responses]
    tallies = {tally for criterion in criteria for tally in criterion.tallies()}
    for number, (head, tail, rows) in enumerate(_meetings(graph, tallies)):
        chances = (head.chances[rows] @ tail.chances.T).ravel()
        kept = slice(None) if chances.all() else chances.nonzero()[0]
        chances = chances[kept]
        if not len(chances):
            continue
        totals = {t: t.join.outer(head.totals[t][rows], tail.totals[t]).ravel()[kept] for t in tallies}
        if FORCED in tallies and graph.hides_blocks:
            expected = head.forced[rows] @ tail.chances.T + head.chances[rows] @ tail.forced.T
            totals[FORCED] = expected.ravel()[kept] / chances
        counts = np.tile(graph.layers[-1].counts[:, tail.ends], len(head.codes[rows]))[:, kept]
        sequences = _spell(graph, head.codes[rows], tail.codes)[:, kept] if spelled or tested else None
        ledger = Ledger(tested, setting, len(chances), [seed, number])
        if tested and sequences is not None:
            for step in replay(sequences, setting):
                ledger.add(step)
        ledger.totals = totals
        yield Batch(sequences, chances, [ledger.value(criterion, counts) for criterion in criteria])


def _meetings(graph: Graph, tallies: set[StepTally]) -> Iterator[tuple[Half, Half, slice]]:
    """The halves that meet with the same counts, a few first halves at a time."""
    middle = len(graph.layers) // 2
    gains = {tally: tally.of(graph.steps) for tally in tallies | {FORCED}}
    heads = _walk(graph.layers[:middle], gains, graph.steps.setting.arms)
    tails = _walk(graph.layers[middle:], gains, graph.steps.setting.arms)
    groups = np.unique(graph.layers[middle - 1].counts, axis=1, return_inverse=True)[1].ravel()
    members = zip(_split(groups), _split(groups[heads.ends]), _split(groups[tails.origins]), strict=True)
    for states, first_paths, second_paths in members:
        head = heads.half(first_paths, heads.ends, states)
        tail = tails.half(second_paths, tails.origins, states)
        rows = max(1, BATCH // len(tail.codes))
        for start in range(0, len(head.codes), rows):
            yield head, tail, slice(start, start + rows)


def _walk(layers: list[Layer], gains: dict[StepTally, Numbers], base: int) -> Paths:
    origins = ends = np.arange(layers[0].parents.max() + 1)
    codes = np.zeros_like(ends)
    chances = np.ones(len(ends))
    totals = {tally: np.zeros(len(ends)) for tally in gains}
    for layer in layers:
        degrees = np.bincount(layer.parents)
        paths = np.arange(len(ends)).repeat(degrees[ends])
        offsets = degrees.cumsum()[ends] - degrees[ends].cumsum()
        steps = layer.parents.argsort(kind="stable")[np.arange(len(paths)) + offsets[paths]]
        origins = origins[paths]
        ends = layer.children[steps]
        codes = codes[paths] * base + layer.arms[steps]
        chances = np.maximum(chances[paths] * layer.chances[steps], FLOOR)
        totals = {t: t.join(total[paths], gains[t][layer.span][steps]) for t, total in totals.items()}
    return Paths(origins, ends, codes, chances, totals)


def _split(groups: Ints) -> list[Ints]:
    return np.split(groups.argsort(kind="stable"), np.bincount(groups).cumsum()[:-1])


def _spell(graph: Graph, heads: Ints, tails: Ints) -> Numbers:
    n = len(graph.layers)
    base = graph.steps.setting.arms

    def digits(codes: Ints, length: int) -> Numbers:
        return (codes // base ** np.arange(length)[::-1, None] % base).astype(np.int8)

    first = digits(heads, n // 2)
    second = digits(tails, n - n // 2)
    return np.vstack([first.repeat(len(tails), axis=1), np.tile(second, len(heads))])
