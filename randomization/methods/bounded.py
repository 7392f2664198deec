"""Procedures for two arms that never let one lead by more than a set number."""

from functools import lru_cache
from typing import ClassVar, Literal

import numpy as np

from randomization.methods.coins import Bias, biased_odds, leads
from randomization.methods.procedure import InRounds, Procedure, Tolerance
from randomization.methods.state import Floats, Numbers, RoundPlan, State


class Maximal(InRounds):
    """An arm's odds are the number of ways to end the round level, within `mti`, if it gets the patient."""

    title: ClassVar[str] = "Maximal procedure"
    description: ClassVar[str] = (
        "All sequences that stay within the imbalance limit and end balanced are equally likely."
    )
    source: ClassVar[str] = "Berger, Ivanova and Knoll 2003"

    name: Literal["maximal"] = "maximal"
    mti: Tolerance

    def odds(self, state: State, plan: RoundPlan) -> Numbers:
        # With this many steps left or more, the table's rows repeat in pairs to the last bit of a float.
        # So the table stops there, and a longer way takes the row of the same parity.
        repeats_from = min(plan.length, 4 * (self.mti + 1) ** 2)
        steps_left = np.maximum(plan.length - state.position - 1, 0)
        rows = np.minimum(steps_left, repeats_from + (steps_left & 1))
        next_imbalance = np.minimum(np.abs(leads(state) + 1), self.mti + 1)
        return _ways_to_end_level(self.mti, repeats_from + 2)[rows, next_imbalance]


class AsymptoticMaximal(Procedure):
    """The odds are those that the maximal procedure approaches far from the end of its round."""

    title: ClassVar[str] = "Asymptotic maximal procedure"
    description: ClassVar[str] = "The maximal procedure for a list without an end."
    source: ClassVar[str] = "Zhao, Berger and Yu 2018"

    name: Literal["asymptotic_maximal"] = "asymptotic_maximal"
    mti: Tolerance

    def odds(self, state: State, plan: RoundPlan) -> Numbers:
        odds_by_imbalance = np.cos(np.arange(self.mti + 2) * np.pi / (2 * self.mti + 2))
        # In floats the cosine of π/2 is not quite 0, and the limit must never be passed.
        odds_by_imbalance[-1] = 0
        next_imbalance = np.abs(leads(state) + 1)
        return odds_by_imbalance.take(next_imbalance, mode="clip")


class BigStick(Procedure):
    """The two arms are equally likely, except that an arm that leads by `mti` cannot get the patient."""

    title: ClassVar[str] = "Big stick design"
    description: ClassVar[str] = (
        "A fair coin decides until the imbalance reaches the limit. Then the smaller arm gets the patient."
    )
    source: ClassVar[str] = "Soares and Wu 1983"

    name: Literal["big_stick"] = "big_stick"
    mti: Tolerance

    def odds(self, state: State, plan: RoundPlan) -> Numbers:
        return (leads(state) < self.mti).astype(float)


class Chen(Procedure):
    """The arm that is behind has probability `p`, and gets the patient for certain if `mti` behind."""

    title: ClassVar[str] = "Chen's biased coin"
    description: ClassVar[str] = (
        "Efron's coin decides until the imbalance reaches the limit. Then the smaller arm gets the patient."
    )
    source: ClassVar[str] = "Chen 1999"

    name: Literal["chen"] = "chen"
    mti: Tolerance
    p: Bias

    def odds(self, state: State, plan: RoundPlan) -> Numbers:
        lead = leads(state)
        return biased_odds(lead, self.p, threshold=0) * (lead < self.mti)


@lru_cache(maxsize=8)
def _ways_to_end_level(mti: int, rows: int) -> Floats:
    """Count the ways to end level without passing `mti`, as a table of (steps left, imbalance).

    Each row is scaled so that it cannot overflow. The last column is beyond the limit, and stays 0.
    """
    ways = np.zeros((rows, mti + 2))
    ways[0, 0] = 1
    # A step changes the imbalance by 1 either way. From 0, both ways lead to 1.
    one_down = np.abs(np.arange(-1, mti))
    for steps in range(1, rows):
        row = ways[steps - 1, one_down] + ways[steps - 1, 1:]
        ways[steps, :-1] = row / row.max()
    return ways
