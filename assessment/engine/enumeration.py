"""Lists every sequence with its chance, in batches.

A sequence is a first half (its head) and a second half (its tail) that meet in some state. Only the halves
are walked through the graph. The chances of all their pairs are a matrix product over the states in which
they meet, and that product also sums over hidden block sizes.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from assessment.engine.balance import FORCED
from assessment.engine.criterion import Criterion
from assessment.engine.graph import MIN_CHANCE, Graph, Layer
from assessment.engine.sampling import Batch, RunningTotals, replay
from assessment.engine.steps import StepTally
from randomization.methods.state import Floats, Ints, Numbers

MAX_SEQUENCES = 2**24
MAX_SEQUENCES_WITH_RESPONSES = 2**21
MAX_HALF_PATHS = 2**20
# The code of a half sequence must fit a signed 64-bit integer.
CODE_LIMIT = 2**62
SEQUENCES_AT_ONCE = 2**15


@dataclass(frozen=True, eq=False)
class Half:
    """Distinct half sequences that have the same counts at the middle of the sequence.

    Each of `codes` holds one half's arms as its digits, and `ends` holds a state in which that half ends.
    `chances` is (halves, meeting states). `forced` is the same, weighted by the number of forced steps.
    """

    codes: Ints
    ends: Ints
    chances: Floats
    forced: Floats
    totals: dict[StepTally, Floats]


@dataclass(frozen=True, eq=False)
class Paths:
    """Every path through some consecutive layers, from its state in `origins` to its state in `ends`."""

    origins: Ints
    ends: Ints
    codes: Ints
    chances: Floats
    totals: dict[StepTally, Floats]

    def half(self, chosen: Ints, meetings: Ints, states: Ints) -> Half:
        """Merge those of the `chosen` paths that have the same arms.

        `meetings` gives every path's state at the middle. `states` lists those that can occur here, in order.
        """
        codes, first_paths, rows = np.unique(self.codes[chosen], return_index=True, return_inverse=True)
        cells = rows, states.searchsorted(meetings[chosen])
        chances, forced = np.zeros((2, len(codes), len(states)))
        np.add.at(chances, cells, self.chances[chosen])
        np.add.at(forced, cells, self.chances[chosen] * self.totals[FORCED][chosen])
        totals = {tally: total[chosen[first_paths]] for tally, total in self.totals.items()}
        return Half(codes, self.ends[chosen[first_paths]], chances, forced, totals)


def can_enumerate(graph: Graph, *, with_responses: bool = False) -> bool:
    """Return whether there are few enough sequences to list.

    The limit is lower `with_responses`, that is, if responses are simulated for every sequence.
    """
    setting = graph.steps.setting
    middle = setting.n // 2
    if setting.arms ** (setting.n - middle) >= CODE_LIMIT:
        return False
    for layers in graph.layers[:middle], graph.layers[middle:]:
        ways = np.ones(layers[0].parents.max() + 1)
        for layer in layers:
            ways = np.add.reduceat(ways[layer.parents], layer.child_starts)
        if ways.sum() > MAX_HALF_PATHS:
            return False
    limit = MAX_SEQUENCES_WITH_RESPONSES if with_responses else MAX_SEQUENCES
    return graph.sequences is not None and graph.sequences <= limit


def enumerate_batches(
    graph: Graph, criteria: Sequence[Criterion], seed: int, *, with_sequences: bool = False
) -> Iterator[Batch]:
    """Yield every possible sequence's chance and values, and its arms if `with_sequences` is true."""
    setting = graph.steps.setting
    response_criteria = [criterion for criterion in criteria if criterion.draws_responses]
    tallies = {tally for criterion in criteria for tally in criterion.tallies()}
    for number, (head, tail, rows) in enumerate(_matching_halves(graph, tallies)):
        chances = (head.chances[rows] @ tail.chances.T).ravel()
        possible = slice(None) if chances.all() else chances.nonzero()[0]
        chances = chances[possible]
        if not len(chances):
            continue
        totals = {
            tally: tally.combine.outer(head.totals[tally][rows], tail.totals[tally]).ravel()[possible]
            for tally in tallies
        }
        if FORCED in tallies and graph.hides_blocks:
            # The forced steps depend on the hidden block sizes, so each sequence gets their expected number.
            weighted_forced = head.forced[rows] @ tail.chances.T + head.chances[rows] @ tail.forced.T
            totals[FORCED] = weighted_forced.ravel()[possible] / chances
        counts = np.tile(graph.layers[-1].counts[:, tail.ends], len(head.codes[rows]))[:, possible]
        sequences = None
        if with_sequences or response_criteria:
            sequences = _decode(graph, head.codes[rows], tail.codes)[:, possible]
        running = RunningTotals(response_criteria, setting, len(chances), [seed, number])
        if response_criteria and sequences is not None:
            for step in replay(sequences, setting):
                running.add(step)
        running.totals = totals
        yield Batch(sequences, chances, [running.value(criterion, counts) for criterion in criteria])


def _matching_halves(graph: Graph, tallies: set[StepTally]) -> Iterator[tuple[Half, Half, slice]]:
    """Yield heads and tails that meet with the same counts, with a slice of a few heads at a time."""
    middle = len(graph.layers) // 2
    increments = {tally: tally.of(graph.steps) for tally in tallies | {FORCED}}
    heads = _walk(graph.layers[:middle], increments, graph.steps.setting.arms)
    tails = _walk(graph.layers[middle:], increments, graph.steps.setting.arms)
    middle_counts = graph.layers[middle - 1].counts
    groups = np.unique(middle_counts, axis=1, return_inverse=True)[1].ravel()
    members = zip(
        _indices_by_group(groups),
        _indices_by_group(groups[heads.ends]),
        _indices_by_group(groups[tails.origins]),
        strict=True,
    )
    for states, first_paths, second_paths in members:
        head = heads.half(first_paths, heads.ends, states)
        tail = tails.half(second_paths, tails.origins, states)
        rows = max(1, SEQUENCES_AT_ONCE // len(tail.codes))
        for start in range(0, len(head.codes), rows):
            yield head, tail, slice(start, start + rows)


def _walk(layers: list[Layer], increments: dict[StepTally, Numbers], base: int) -> Paths:
    """Follow every path through these layers. `base` is the number of arms, in which codes are written."""
    origins = np.arange(layers[0].parents.max() + 1)
    ends = origins
    codes = np.zeros_like(ends)
    chances = np.ones(len(ends))
    totals = {tally: np.zeros(len(ends)) for tally in increments}
    for layer in layers:
        # Each path is repeated once for every step that leaves the state in which it ends.
        steps_from_state = np.bincount(layer.parents)
        paths = np.arange(len(ends)).repeat(steps_from_state[ends])
        offsets = steps_from_state.cumsum()[ends] - steps_from_state[ends].cumsum()
        steps = layer.parents.argsort(kind="stable")[np.arange(len(paths)) + offsets[paths]]
        origins = origins[paths]
        ends = layer.children[steps]
        codes = codes[paths] * base + layer.arms[steps]
        chances = np.maximum(chances[paths] * layer.chances[steps], MIN_CHANCE)
        totals = {
            tally: tally.combine(total[paths], increments[tally][layer.span][steps])
            for tally, total in totals.items()
        }
    return Paths(origins, ends, codes, chances, totals)


def _indices_by_group(groups: Ints) -> list[Ints]:
    return np.split(groups.argsort(kind="stable"), np.bincount(groups).cumsum()[:-1])


def _decode(graph: Graph, heads: Ints, tails: Ints) -> Numbers:
    """Return the arms of every head followed by every tail, as (n, sequences)."""
    n = len(graph.layers)
    base = graph.steps.setting.arms

    def digits(codes: Ints, length: int) -> Numbers:
        return (codes // base ** np.arange(length)[::-1, None] % base).astype(np.int8)

    first = digits(heads, n // 2)
    second = digits(tails, n - n // 2)
    return np.vstack([first.repeat(len(tails), axis=1), np.tile(second, len(heads))])
