"""Procedures for two arms that never let one lead by more than a set number."""

from functools import lru_cache
from typing import ClassVar, Literal

import numpy as np

from randomization.methods.coins import Bias, biased, leads
from randomization.methods.procedure import InRounds, Procedure, Tolerance
from randomization.methods.state import Floats, Numbers, RoundPlan, State


class Maximal(InRounds):
    title: ClassVar[str] = "Maximal procedure"
    description: ClassVar[str] = "All sequences that stay within the limit and end level are equally likely."
    source: ClassVar[str] = "Berger, Ivanova and Knoll 2003"

    name: Literal["maximal"] = "maximal"
    mti: Tolerance

    def odds(self, state: State, plan: RoundPlan) -> Numbers:
        # So far from the end, the rows repeat in pairs to the last bit of a float.
        settled = min(plan.length, 4 * (self.mti + 1) ** 2)
        rest = np.maximum(plan.length - state.position - 1, 0)
        rows = np.minimum(rest, settled + (rest & 1))
        return _ways_home(self.mti, settled + 2)[rows, np.minimum(np.abs(leads(state) + 1), self.mti + 1)]


class AsymptoticMaximal(Procedure):
    title: ClassVar[str] = "Asymptotic maximal procedure"
    description: ClassVar[str] = "The maximal procedure for a list without an end."
    source: ClassVar[str] = "Zhao, Berger and Yu 2018"

    name: Literal["asymptotic_maximal"] = "asymptotic_maximal"
    mti: Tolerance

    def odds(self, state: State, plan: RoundPlan) -> Numbers:
        heights = np.cos(np.arange(self.mti + 2) * np.pi / (2 * self.mti + 2))
        heights[-1] = 0
        return heights.take(np.abs(leads(state) + 1), mode="clip")


class BigStick(Procedure):
    title: ClassVar[str] = "Big stick design"
    description: ClassVar[str] = "A fair coin, except at the limit, where the smaller arm gets the patient."
    source: ClassVar[str] = "Soares and Wu 1983"

    name: Literal["big_stick"] = "big_stick"
    mti: Tolerance

    def odds(self, state: State, plan: RoundPlan) -> Numbers:
        return (leads(state) < self.mti).astype(float)


class Chen(Procedure):
    title: ClassVar[str] = "Chen's biased coin"
    description: ClassVar[str] = "Efron's coin, except at the limit, where the smaller arm gets the patient."
    source: ClassVar[str] = "Chen 1999"

    name: Literal["chen"] = "chen"
    mti: Tolerance
    p: Bias

    def odds(self, state: State, plan: RoundPlan) -> Numbers:
        lead = leads(state)
        return biased(lead, self.p, 0) * (lead < self.mti)


@lru_cache(maxsize=8)
def _ways_home(mti: int, rows: int) -> Floats:
    """The number of ways to end level, by steps left and distance; rows are scaled so as not to overflow."""
    ways = np.zeros((rows, mti + 2))
    ways[0, 0] = 1
    nearer = np.abs(np.arange(-1, mti))
    for steps in range(1, rows):
        row = ways[steps - 1, nearer] + ways[steps - 1, 1:]
        ways[steps, :-1] = row / row.max()
    return ways
