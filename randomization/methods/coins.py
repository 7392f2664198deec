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
        description="The probability that the arm with fewer patients gets the next patient.",
        examples=[0.67],
    ),
    NOT_BOOLEAN,
]


def leads(state: State) -> Ints:
    """Return by how much each of the two arms leads the other, as (arms, runs). It is negative if behind."""
    return state.counts - state.counts[::-1]


def biased_odds(lead: Ints, p: float, threshold: int) -> Floats:
    """Give `p` to an arm that is more than `threshold` behind and 1 - `p` to the other, or else ½ each."""
    odds_if_not_ahead = np.where(lead < -threshold, p, 0.5)
    return np.where(lead > threshold, 1 - p, odds_if_not_ahead)


class Efron(Procedure):
    """The smaller arm has probability `p` if it is more than `threshold` behind, and otherwise ½."""

    title: ClassVar[str] = "Efron's biased coin"
    description: ClassVar[str] = (
        "A fair coin decides while the arms are equal. Otherwise the smaller arm has a fixed, higher "
        "probability."
    )
    source: ClassVar[str] = "Efron 1971"

    name: Literal["efron"] = "efron"
    p: Bias
    threshold: Annotated[int, Field(ge=0, le=100), NOT_BOOLEAN] = Field(
        0,
        title="Tolerated imbalance",
        description="The coin stays fair while the arms differ by no more than this number.",
    )

    def odds(self, state: State, plan: RoundPlan) -> Numbers:
        return biased_odds(leads(state), self.p, self.threshold)


class GeneralizedCoin(Procedure):
    """An arm's odds are the other arm's count to the power `rho`. The first patient gets a fair coin."""

    title: ClassVar[str] = "Generalized biased coin"
    description: ClassVar[str] = (
        "The bias depends on the ratio of the arms' sizes, so it gets weaker as the arms grow."
    )
    source: ClassVar[str] = "Smith 1984"

    name: Literal["generalized_coin"] = "generalized_coin"
    rho: Annotated[float, Field(ge=0, le=50), NOT_BOOLEAN] = Field(
        title="Strength",
        description="0 gives a fair coin. Larger values balance the arms more strongly.",
        examples=[2],
    )

    def odds(self, state: State, plan: RoundPlan) -> Numbers:
        # For the first patient both counts are taken as 1, since both odds would otherwise be 0.
        is_first = state.position == 0
        other_counts = state.counts[::-1] + is_first
        other_shares = other_counts / np.maximum(state.position, 1)
        return np.power(other_shares, self.rho)


class AdjustableCoin(Procedure):
    """An arm that is d behind has odds of d to the power `a`. An arm that is not behind has odds of 1."""

    title: ClassVar[str] = "Adjustable biased coin"
    description: ClassVar[str] = "The further one arm falls behind, the stronger the bias towards it."
    source: ClassVar[str] = "Baldi Antognini and Giovagnoli 2004"

    name: Literal["adjustable_coin"] = "adjustable_coin"
    a: Annotated[float, Field(ge=0, le=50), NOT_BOOLEAN] = Field(
        title="Strength",
        description="0 gives a fair coin. Larger values balance the arms more strongly.",
        examples=[2],
    )

    def odds(self, state: State, plan: RoundPlan) -> Numbers:
        return np.power(np.maximum(-leads(state), 1.0), self.a)


class BayesianCoin(Procedure):
    """An arm of n patients, against m in the other and i in all, has odds (1 + m/(i·n)) to the power 1/`a`.

    While only one arm is empty, that arm gets the patient.
    """

    title: ClassVar[str] = "Bayesian biased coin"
    description: ClassVar[str] = "Balances the arms strongly at first, and comes close to a fair coin later."
    source: ClassVar[str] = "Baldi Antognini and Zagoraiou 2014"

    name: Literal["bayesian_coin"] = "bayesian_coin"
    a: Annotated[float, Field(ge=0.001, le=1000), NOT_BOOLEAN] = Field(
        title="Randomness",
        description="Small values balance the arms strongly. Large values come close to a fair coin.",
        examples=[0.1],
    )

    def odds(self, state: State, plan: RoundPlan) -> Numbers:
        own = state.counts
        other = state.counts[::-1]
        divisor = np.maximum(state.position * np.maximum(own, 1), 1)
        odds = np.exp(np.log1p(other / divisor) / self.a)
        either_is_empty = own * other == 0
        return np.where(either_is_empty, own == 0, odds)
