"""The base classes of procedures. A procedure is a rule that gives each arm's odds from the state so far."""

from abc import abstractmethod
from typing import Annotated, ClassVar

import numpy as np
from pydantic import Field

from randomization.methods.design import ratio_text
from randomization.methods.draws import Draws
from randomization.methods.state import Floats, Ints, Numbers, RoundPlan, State
from trialsite.documents import NOT_BOOLEAN, Document
from trialsite.errors import Invalid

MAX_ENTRIES = 1_000_000
MAX_LENGTH = 10_000

Length = Annotated[
    Annotated[int, Field(ge=2, le=MAX_LENGTH), NOT_BOOLEAN] | None,
    Field(
        title="Length",
        description="The number of patients after which the procedure starts again. A running trial "
        "needs it.",
        examples=[24],
    ),
]
Tolerance = Annotated[
    int,
    Field(
        ge=1,
        le=100,
        title="Largest imbalance",
        description="The largest difference in patients that is allowed between the arms.",
        examples=[3],
    ),
    NOT_BOOLEAN,
]


class Procedure(Document):
    """A rule for drawing one list. Its fields are its parameters.

    A subclass must give `odds`. The other methods matter mainly to procedures with blocks or rounds.
    """

    title: ClassVar[str]
    description: ClassVar[str]
    source: ClassVar[str]
    any_arms: ClassVar[bool] = False
    """Whether it takes any number of arms in any ratio, and not only two at 1:1."""
    counts_only: ClassVar[bool] = True
    """Whether the odds depend on the counts alone."""
    draws_blocks: ClassVar[bool] = False
    """Whether each block's size is drawn, and kept in `State.left`."""

    name: str

    @abstractmethod
    def odds(self, state: State, plan: RoundPlan) -> Numbers:
        """Return numbers, as (arms, runs), that are proportional to the next entry's probabilities.

        They must be finite and not negative, even in a state that the procedure cannot reach.
        """

    def round_length(self, n: int | None) -> int:
        """Return the number of entries after which the procedure starts afresh, or 0 if it never does.

        `n` is the size of a list, and is None in a running trial.
        """
        return 0

    def check(self, plan: RoundPlan) -> None:
        """Refuse a ratio or a length that does not fit."""
        if not self.any_arms and plan.weights != (1, 1):
            raise Invalid.at("name", f"{self.title} is for two arms at 1:1, not {ratio_text(plan.weights)}.")

    def block_options(self, position: Ints, plan: RoundPlan) -> Ints:
        """Return how many equally likely sizes a block can have if it opens at `position`."""
        return np.ones_like(position)

    def block_size(self, position: Ints, option: Ints, plan: RoundPlan) -> Ints:
        """Return the size of a block that opens at `position`, or 0 if the procedure has no blocks.

        `option` chooses among the `block_options`, counting from 0. Every block ends in the exact ratio.
        By default a whole round is one block.
        """
        return np.full_like(position, plan.length)

    def remember(self, state: State, arms: Ints) -> Ints | int:
        """Return `State.memory` after each run's patient has joined an arm. It must be 0 after a block."""
        return 0

    def uniforms(self, draws: Draws, stream: str, start: int, count: int, plan: RoundPlan) -> Floats:
        """Return the draws that pick the arms of `count` entries, after the first `start`."""
        return draws.uniforms(stream, start + 1, count)


class InRounds(Procedure):
    """A procedure that needs to know where it ends: after `length` entries, or else at the end of a list."""

    length: Length = None

    def round_length(self, n: int | None) -> int:
        length = self.length or n
        if not length:
            raise Invalid.at("length", "Give the number of patients after which the procedure starts again.")
        return length

    def check(self, plan: RoundPlan) -> None:
        super().check(plan)
        check_multiple(plan.length, plan, self.length_place)

    @property
    def length_place(self) -> str:
        """The field that a refusal of the round's length names: the one from which that length came."""
        return "length" if self.length else "n"


def check_multiple(size: int, plan: RoundPlan, place: str) -> None:
    """Refuse, at the field `place`, a number of patients that cannot be shared in the exact ratio."""
    if size % plan.total:
        raise Invalid.at(
            place,
            f"{size:,} patients cannot be divided in the ratio {ratio_text(plan.weights)}. Use a "
            f"multiple of {plan.total}.",
        )
