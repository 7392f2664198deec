"""Biased coins for two arms: the arm that is behind gets the better chance."""

from typing import Annotated, ClassVar, Literal

import numpy as np
from pydantic import Field

from randomization.methods.procedure import Procedure
from randomization.methods.state import Floats, Ints, Numbers, RoundPlan, State
from trialsite.documents import NOT_BOOLEAN

Bias = Annotated[
    float,
    Field(
        ge=0.5,
        le=1,
        title="Chance for the smaller arm",
        description="The probability that the arm that is behind gets the patient.",
        examples=[0.67],
    ),
    NOT_BOOLEAN,
]


def leads(state: State) -> Ints:
    """By how much each of the two arms leads the other."""
    return state.counts - state.counts[::-1]


def biased(lead: Ints, p: float, threshold: int) -> Floats:
    return np.where(lead > threshold, 1 - p, np.where(lead < -threshold, p, 0.5))


class Efron(Procedure):
    title: ClassVar[str] = "Efron's biased coin"
    description: ClassVar[str] = "A fair coin while the arms are level, else a fixed bias to the smaller arm."
    source: ClassVar[str] = "Efron 1971"

    name: Literal["efron"] = "efron"
    p: Bias
    threshold: Annotated[int, Field(ge=0, le=100), NOT_BOOLEAN] = Field(
        0, title="Tolerated imbalance", description="The coin stays fair while the arms differ by no more."
    )

    def odds(self, state: State, plan: RoundPlan) -> Numbers:
        return biased(leads(state), self.p, self.threshold)


class GeneralizedCoin(Procedure):
    title: ClassVar[str] = "Generalized biased coin"
    description: ClassVar[str] = "The bias follows the ratio of the arms' sizes, so it fades as they grow."
    source: ClassVar[str] = "Smith 1984"

    name: Literal["generalized_coin"] = "generalized_coin"
    rho: Annotated[float, Field(ge=0, le=50), NOT_BOOLEAN] = Field(
        title="Strength", description="0 is a fair coin; larger values balance more firmly.", examples=[2]
    )

    def odds(self, state: State, plan: RoundPlan) -> Numbers:
        others = state.counts[::-1] + (state.position == 0)
        return np.power(others / np.maximum(state.position, 1), self.rho)


class AdjustableCoin(Procedure):
    title: ClassVar[str] = "Adjustable biased coin"
    description: ClassVar[str] = "The further one arm falls behind, the stronger the bias towards it."
    source: ClassVar[str] = "Baldi Antognini and Giovagnoli 2004"

    name: Literal["adjustable_coin"] = "adjustable_coin"
    a: Annotated[float, Field(ge=0, le=50), NOT_BOOLEAN] = Field(
        title="Strength", description="0 is a fair coin; larger values balance more firmly.", examples=[2]
    )

    def odds(self, state: State, plan: RoundPlan) -> Numbers:
        return np.power(np.maximum(-leads(state), 1.0), self.a)


class BayesianCoin(Procedure):
    title: ClassVar[str] = "Bayesian biased coin"
    description: ClassVar[str] = "Balances firmly at first, and comes close to a fair coin later."
    source: ClassVar[str] = "Baldi Antognini and Zagoraiou 2014"

    name: Literal["bayesian_coin"] = "bayesian_coin"
    a: Annotated[float, Field(ge=0.001, le=1000), NOT_BOOLEAN] = Field(
        title="Randomness", description="Small values balance firmly; large ones hardly.", examples=[0.1]
    )

    def odds(self, state: State, plan: RoundPlan) -> Numbers:
        own = state.counts
        other = state.counts[::-1]
        odds = np.exp(np.log1p(other / np.maximum(state.position * np.maximum(own, 1), 1)) / self.a)
        return np.where(own * other == 0, own == 0, odds)
