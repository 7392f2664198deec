"""Magalhães's threshold draw: a random order of the patients, cut into groups."""

from collections.abc import Sequence
from typing import ClassVar, Literal

import numpy as np

from randomization.methods.blocks import places_left
from randomization.methods.draws import Draws
from randomization.methods.procedure import InRounds
from randomization.methods.state import Floats, Ints, Numbers, RoundPlan, State


def threshold_order(uniforms: Sequence[float]) -> list[int]:
    """The numbers 1 to n in the order drawn: each u takes the survivor at index floor(u * survivors)."""
    n = len(uniforms)
    size = 1 << n.bit_length()
    # A Fenwick tree of the survivors, since deleting from a plain list would take quadratic time.
    survivors = [node & -node for node in range(size)]
    order = []
    for taken, uniform in enumerate(uniforms):
        index = int(uniform * (n - taken))
        node = 0
        step = size
        while step := step >> 1:
            if survivors[node + step] <= index:
                node += step
                index -= survivors[node]
            else:
                survivors[node + step] -= 1
        order.append(node + 1)
    return order


def threshold_groups(uniforms: Sequence[float], weights: Sequence[int]) -> Ints:
    """Each patient's group, from 0: the first group takes the first numbers drawn, and so on."""
    groups = np.empty(len(uniforms), np.int64)
    sizes = np.array(weights) * (len(uniforms) // sum(weights))
    groups[np.array(threshold_order(uniforms)) - 1] = np.arange(len(sizes)).repeat(sizes)
    return groups


class Threshold(InRounds):
    """The probabilities are those of the random allocation rule; only the use of the draws differs."""

    title: ClassVar[str] = "Threshold list"
    description: ClassVar[str] = "The patients' numbers are put in a random order, which is cut into groups."
    source: ClassVar[str] = "Santos Magalhães, de Oliveira and Alves"
    any_arms: ClassVar[bool] = True

    name: Literal["threshold"] = "threshold"

    def odds(self, state: State, plan: RoundPlan) -> Numbers:
        return places_left(state, plan.length, plan)

    def uniforms(self, draws: Draws, stream: str, start: int, count: int, plan: RoundPlan) -> Floats:
        """Draw whole rounds by threshold, and give each entry the number that makes `odds` pick its group."""
        skipped = start % plan.length
        rounds = [
            _steering(threshold_groups(draws.uniforms(stream, first + 1, plan.length).tolist(), plan.weights))
            for first in range(start - skipped, start + count, plan.length)
        ]
        return np.concatenate(rounds)[skipped : skipped + count]


def _steering(groups: Ints) -> Floats:
    below = np.zeros(len(groups))
    for group in range(groups.max()):
        below += (groups == group)[::-1].cumsum()[::-1] * (groups > group)
    return (below + 0.5) / np.arange(len(groups), 0, -1)
