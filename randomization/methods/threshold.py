"""Magalhães's threshold draw: a random order of the patients, cut into groups."""

from collections.abc import Sequence
from typing import ClassVar, Literal

import numpy as np

from randomization.methods.blocks import places_left
from randomization.methods.draws import Draws
from randomization.methods.procedure import InRounds
from randomization.methods.state import Floats, Ints, Numbers, RoundPlan, State


def threshold_order(uniforms: Sequence[float]) -> list[int]:
    """Put the numbers 1 to n in a random order, using one draw for each.

    Each draw u removes the number at index floor(u * count) from the `count` numbers that are left.
    """
    n = len(uniforms)
    size = 1 << n.bit_length()
    # This Fenwick tree counts the numbers left, since deleting from a plain list would take quadratic time.
    # Each node covers as many numbers as its lowest set bit, and at first all of them are left.
    remaining = [node & -node for node in range(size)]
    steps = [size >> shift for shift in range(1, size.bit_length())]
    order = []
    for taken, uniform in enumerate(uniforms):
        index = int(uniform * (n - taken))
        node = 0
        for step in steps:
            if remaining[node + step] <= index:
                node += step
                index -= remaining[node]
            else:
                remaining[node + step] -= 1
        order.append(node + 1)
    return order


def threshold_groups(uniforms: Sequence[float], weights: Sequence[int]) -> Ints:
    """Return each patient's group, from 0. The first group takes the first numbers drawn, and so on."""
    groups = np.empty(len(uniforms), np.int64)
    sizes = np.array(weights) * (len(uniforms) // sum(weights))
    patients_in_order = np.array(threshold_order(uniforms)) - 1
    groups[patients_in_order] = np.arange(len(sizes)).repeat(sizes)
    return groups


class Threshold(InRounds):
    """Each round's patients are put in a random order, which is cut into one group for each arm.

    The probabilities are those of the random allocation rule. Only the use of the draws differs.
    """

    title: ClassVar[str] = "Threshold list"
    description: ClassVar[str] = (
        "The patients' numbers are put in a random order, which is then divided into groups."
    )
    source: ClassVar[str] = "Santos Magalhães, de Oliveira and Alves"
    any_arms: ClassVar[bool] = True

    name: Literal["threshold"] = "threshold"

    def odds(self, state: State, plan: RoundPlan) -> Numbers:
        return places_left(state, plan.length, plan)

    def uniforms(self, draws: Draws, stream: str, start: int, count: int, plan: RoundPlan) -> Floats:
        """Draw whole rounds by threshold, and give each entry the number that makes `odds` pick its group."""
        skipped = start % plan.length
        rounds = []
        for round_start in range(start - skipped, start + count, plan.length):
            round_draws = draws.uniforms(stream, round_start + 1, plan.length).tolist()
            groups = threshold_groups(round_draws, plan.weights)
            rounds.append(_uniforms_that_pick(groups))
        return np.concatenate(rounds)[skipped : skipped + count]


def _uniforms_that_pick(groups: Ints) -> Floats:
    """Return, for each entry of a round, a number with which `pick` gives that entry's group.

    The odds are the places left, so the number aims at the middle of the group's first place among them.
    """
    places_in_lower_groups = np.zeros(len(groups))
    for group in range(groups.max()):
        places_in_group = (groups == group)[::-1].cumsum()[::-1]
        places_in_lower_groups += places_in_group * (groups > group)
    places_in_all = np.arange(len(groups), 0, -1)
    return (places_in_lower_groups + 0.5) / places_in_all
