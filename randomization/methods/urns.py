"""Procedures that draw each patient's arm from an urn."""

from typing import Annotated, ClassVar, Literal

import numpy as np
from pydantic import Field

from randomization.methods.procedure import Procedure
from randomization.methods.state import Numbers, RoundPlan, State
from trialsite.documents import NOT_BOOLEAN

Balls = Annotated[float, Field(ge=0, le=1000), NOT_BOOLEAN]


class Complete(Procedure):
    """Each arm's odds are always its part of the ratio."""

    title: ClassVar[str] = "Complete randomization"
    description: ClassVar[str] = (
        "Every patient has the same probability of each arm. Earlier allocations have no effect."
    )
    source: ClassVar[str] = "Rosenberger and Lachin 2016"
    any_arms: ClassVar[bool] = True

    name: Literal["complete"] = "complete"

    def odds(self, state: State, plan: RoundPlan) -> Numbers:
        return plan.column.repeat(len(state.position), axis=1)


class WeiUrn(Procedure):
    """An arm's odds are its balls in the urn: `initial`, plus `added` for each patient in the other arm."""

    title: ClassVar[str] = "Wei's urn"
    description: ClassVar[str] = (
        "Each patient's arm is drawn from an urn, which gains balls of the other arm."
    )
    source: ClassVar[str] = "Wei 1977"

    name: Literal["wei_urn"] = "wei_urn"
    initial: Balls = Field(
        title="Balls at the start",
        description="The number of balls of each arm in the urn at the start.",
        examples=[0],
    )
    added: Balls = Field(
        title="Balls added",
        description="The number of balls of the other arm that are added after each patient.",
        examples=[1],
    )

    def odds(self, state: State, plan: RoundPlan) -> Numbers:
        balls = self.initial + self.added * state.counts[::-1]
        # An empty urn is treated as holding one ball of each arm.
        is_empty = balls[0] + balls[1] == 0
        return balls + is_empty


class BlockUrn(Procedure):
    """An arm's odds are its balls in an urn of `sets` balanced sets. Each set goes back once it is drawn."""

    title: ClassVar[str] = "Block urn design"
    description: ClassVar[str] = (
        "Like a block, but each balanced set goes back into the urn once it is drawn."
    )
    source: ClassVar[str] = "Zhao and Weng 2011"
    any_arms: ClassVar[bool] = True

    name: Literal["block_urn"] = "block_urn"
    sets: Annotated[int, Field(ge=1, le=100), NOT_BOOLEAN] = Field(
        title="Balanced sets",
        description="How many times the urn holds the ratio; also the largest imbalance.",
        examples=[3],
    )

    def odds(self, state: State, plan: RoundPlan) -> Numbers:
        sets_returned = (state.counts // plan.column).min(axis=0)
        return np.maximum(plan.column * (self.sets + sets_returned) - state.counts, 0)


class MassWeightedUrn(Procedure):
    """An arm's odds are how far it falls short of its share of the patients so far plus `alpha` more."""

    title: ClassVar[str] = "Mass-weighted urn"
    description: ClassVar[str] = (
        "An arm's probability rises the further it is behind its share. It suits any ratio."
    )
    source: ClassVar[str] = "Zhao 2015"
    any_arms: ClassVar[bool] = True

    name: Literal["mass_weighted_urn"] = "mass_weighted_urn"
    alpha: Annotated[float, Field(ge=0.01, le=1000), NOT_BOOLEAN] = Field(
        title="Mass of the urn", description="Larger values tolerate more imbalance.", examples=[4]
    )

    def odds(self, state: State, plan: RoundPlan) -> Numbers:
        mass = (self.alpha + state.position) * plan.column - plan.total * state.counts
        return np.maximum(mass, 0)
