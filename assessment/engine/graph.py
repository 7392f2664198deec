"""Builds the graph of every state that a procedure can reach, and of every step between states."""

from collections import Counter, defaultdict
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from assessment.engine.steps import Setting, Step, only_one_arm, total_counts
from randomization.methods import Chain, Procedure, State
from randomization.methods.state import Floats, Ints

MAX_EXACT_N = 1000
# A graph's size is its steps times its arms.
MAX_GRAPH_CELLS = 2_500_000
MAX_COUNTING_WORK = 1_000_000
# Chances are held above this, so that what is possible never underflows to impossible.
MIN_CHANCE = 1e-150


@dataclass(frozen=True, eq=False)
class Layer:
    """All the steps that one patient can take, sorted by the state to which they lead.

    `parents`, `children`, `arms` and `chances` have one item for each step: the state before, the state
    after, the arm, and the chance given the state before. `child_starts` gives the index of each child's
    first step, and `counts` the children's counts as (arms, states). `span` is the layer's place in
    `Graph.steps`.
    """

    span: slice
    parents: Ints
    children: Ints
    child_starts: Ints
    arms: Ints
    chances: Floats
    counts: Ints


@dataclass(frozen=True, eq=False)
class Graph:
    """A procedure's states and steps, with one layer for each patient.

    `steps` holds the steps of all layers, each layer at its `span`. `hides_blocks` is true if block sizes are
    drawn at random, so that several paths through the graph can give the same sequence of arms.
    """

    layers: list[Layer]
    steps: Step
    hides_blocks: bool

    @cached_property
    def state_chances(self) -> list[Floats]:
        """Return the chance of each state after 0, 1, ... n patients."""
        chances = [np.ones(1)]
        for layer in self.layers:
            step_chances = chances[-1][layer.parents] * layer.chances
            chances.append(np.maximum(np.add.reduceat(step_chances, layer.child_starts), MIN_CHANCE))
        return chances

    def profile(self) -> Floats:
        """Return the expected values of `Step.profile_rows` at each position, as (quantities, n)."""
        pairs = zip(self.state_chances, self.layers, strict=False)
        step_chances = np.concatenate([chances[layer.parents] * layer.chances for chances, layer in pairs])
        starts = [layer.span.start for layer in self.layers]
        return np.array([np.add.reduceat(row * step_chances, starts) for row in self.steps.profile_rows()])

    @cached_property
    def sequences(self) -> int | None:
        """Count the possible sequences, or return None if hidden block sizes make that too much work."""
        if self.hides_blocks:
            return self._count_by_sets()
        ways = np.ones(1, object)
        for layer in self.layers:
            ways = np.add.reduceat(ways[layer.parents], layer.child_starts)
        return int(ways.sum())

    def _count_by_sets(self) -> int | None:
        """Count sequences by the set of states that each can reach, as two paths can give the same arms."""
        ways = Counter({frozenset([0]): 1})
        work = 0
        for layer in self.layers:
            work += len(layer.arms) + sum(map(len, ways))
            if work > MAX_COUNTING_WORK:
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
    """Build the procedure's graph, or return None if it is too large.

    The final size is projected at every patient, so a graph that is too large is mostly given up early.
    """
    if setting.n > MAX_EXACT_N:
        return None
    chain = Chain(procedure, setting.weights, setting.n)
    state = chain.start()
    step_count = 0
    layers = []
    before = []
    forced = []
    for position in range(1, setting.n + 1):
        opened, origins, opening_chances = chain.branch(state)
        chances = chain.probabilities(opened)
        arms, runs = chances.nonzero()
        projected_steps = step_count + len(runs) * (setting.n - position + 2) // 2
        if projected_steps * setting.arms > MAX_GRAPH_CELLS:
            return None
        table = chain.advance(opened.take(runs), arms).table
        # Sorting brings equal states together, so that they can be merged into one child.
        order = np.lexsort(table)
        table = table[:, order]
        arms = arms[order]
        runs = runs[order]
        is_new_state = np.append(True, (table[:, 1:] != table[:, :-1]).any(axis=0))
        before.append(total_counts(chain, opened, position - 1)[:, runs])
        forced.append(only_one_arm(chances)[runs])
        state = State(table[:, is_new_state])
        layers.append(
            Layer(
                span=slice(step_count, step_count + len(runs)),
                parents=origins[runs],
                children=is_new_state.cumsum() - 1,
                child_starts=is_new_state.nonzero()[0],
                arms=arms,
                chances=np.maximum(opening_chances[runs] * chances[arms, runs], MIN_CHANCE),
                counts=total_counts(chain, state, position),
            )
        )
        step_count += len(runs)
    steps = Step(
        setting,
        position=np.arange(1, setting.n + 1).repeat([len(layer.arms) for layer in layers]),
        before=np.hstack(before),
        after=np.hstack([layer.counts[:, layer.children] for layer in layers]),
        arms=np.concatenate([layer.arms for layer in layers]),
        forced=np.concatenate(forced),
    )
    return Graph(layers, steps, procedure.draws_blocks)
