"""Every state that a procedure can reach after each patient, and every step between them."""

from collections import Counter, defaultdict
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from assessment.engine.steps import Setting, Step, only_one_arm, total_counts
from randomization.methods import Chain, Procedure, State
from randomization.methods.state import Floats, Ints

MAX_EXACT_N = 1000
# Steps times arms.
MAX_GRAPH = 2_500_000
MAX_COUNTING = 1_000_000
# Chances are held above this, so that what is possible never underflows to impossible.
FLOOR = 1e-150


@dataclass(frozen=True, eq=False)
class Layer:
    """One patient's steps, in the order of their children. `firsts` is where each child's steps begin."""

    span: slice
    parents: Ints
    children: Ints
    firsts: Ints
    arms: Ints
    chances: Floats
    counts: Ints


@dataclass(frozen=True, eq=False)
class Graph:
    """`steps` holds the steps of all layers, each at its `span`."""

    layers: list[Layer]
    steps: Step
    hides_blocks: bool

    @cached_property
    def masses(self) -> list[Floats]:
        """The chance of each state, after 0, 1, ... n patients."""
        masses = [np.ones(1)]
        for layer in self.layers:
            flows = masses[-1][layer.parents] * layer.chances
            masses.append(np.maximum(np.add.reduceat(flows, layer.firsts), FLOOR))
        return masses

    def profile(self) -> Floats:
        """The expectations of `Step.observed`, as (quantities, n)."""
        pairs = zip(self.masses, self.layers, strict=False)
        flows = np.concatenate([mass[layer.parents] * layer.chances for mass, layer in pairs])
        starts = [layer.span.start for layer in self.layers]
        return np.array([np.add.reduceat(row * flows, starts) for row in self.steps.observed()])

    @cached_property
    def sequences(self) -> int | None:
        """How many have a positive chance; None if hidden block sizes make them too hard to count."""
        if self.hides_blocks:
            return self._count_by_sets()
        ways = np.ones(1, object)
        for layer in self.layers:
            ways = np.add.reduceat(ways[layer.parents], layer.firsts)
        return int(ways.sum())

    def _count_by_sets(self) -> int | None:
        """Several paths can spell one sequence, so follow the set of states that each may have reached."""
        ways = Counter({frozenset([0]): 1})
        work = 0
        for layer in self.layers:
            work += len(layer.arms) + sum(map(len, ways))
            if work > MAX_COUNTING:
                return None
            moves: defaultdict[int, defaultdict[int, list[int]]] = defaultdict(lambda: defaultdict(list))
            for arm, parent, child in np.stack([layer.arms, layer.parents, layer.children], 1).tolist():
                moves[arm][parent].append(child)
            earlier = ways
            ways = Counter()
            for states, count in earlier.items():
                for children in moves.values():
                    if reached := frozenset(child for state in states for child in children[state]):
                        ways[reached] += count
        return ways.total()


@lru_cache(maxsize=1)
def graph_of(procedure: Procedure, setting: Setting) -> Graph | None:
    """None if it is too large, which mostly shows long before the last patient."""
    if setting.n > MAX_EXACT_N:
        return None
    chain = Chain(procedure, setting.weights, setting.n)
    state = chain.start()
    size = 0
    layers = []
    before = []
    forced = []
    for position in range(1, setting.n + 1):
        opened, origins, openings = chain.branch(state)
        chances = chain.probabilities(opened)
        arms, runs = chances.nonzero()
        if (size + len(runs) * (setting.n - position + 2) // 2) * setting.arms > MAX_GRAPH:
            return None
        table = chain.advance(opened.take(runs), arms).table
        order = np.lexsort(table)
        table = table[:, order]
        arms = arms[order]
        runs = runs[order]
        changes = np.append(True, (table[:, 1:] != table[:, :-1]).any(axis=0))
        before.append(total_counts(chain, opened, position - 1)[:, runs])
        forced.append(only_one_arm(chances)[runs])
        state = State(table[:, changes])
        layers.append(
            Layer(
                span=slice(size, size + len(runs)),
                parents=origins[runs],
                children=changes.cumsum() - 1,
                firsts=changes.nonzero()[0],
                arms=arms,
                chances=np.maximum(openings[runs] * chances[arms, runs], FLOOR),
                counts=total_counts(chain, state, position),
            )
        )
        size += len(runs)
    steps = Step(
        setting,
        position=np.arange(1, setting.n + 1).repeat([len(layer.arms) for layer in layers]),
        before=np.hstack(before),
        after=np.hstack([layer.counts[:, layer.children] for layer in layers]),
        arms=np.concatenate([layer.arms for layer in layers]),
        forced=np.concatenate(forced),
    )
    return Graph(layers, steps, procedure.draws_blocks)
