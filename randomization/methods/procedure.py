"""What every procedure is: a rule from the state so far to the odds of each arm."""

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
        description="Patients after whom it starts afresh. A running trial needs it.",
        examples=[24],
    ),
]
Tolerance = Annotated[
    int,
    Field(
        ge=1,
        le=100,
        title="Largest imbalance",
        description="The most by which one arm may ever lead the other.",
        examples=[3],
    ),
    NOT_BOOLEAN,
]


class Procedure(Document):
    """Subclasses give `odds`; the other methods matter only to procedures with blocks or rounds."""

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
        """(arms, runs), proportional to the probabilities. Finite and not negative, even if unreachable."""

    def round_length(self, n: int | None) -> int:
        """Entries after which it starts afresh, or 0. `n` is the size of a list, None in a running trial."""
        return 0

    def check(self, plan: RoundPlan) -> None:
        """Refuse a ratio or a length that does not fit."""
        if not self.any_arms and plan.weights != (1, 1):
            raise Invalid.at("name", f"{self.title} is for two arms at 1:1, not {ratio_text(plan.weights)}.")

    def block_options(self, position: Ints, plan: RoundPlan) -> Ints:
        """How many equally likely sizes a block that opens here can have."""
        return np.ones_like(position)

    def block_size(self, position: Ints, option: Ints, plan: RoundPlan) -> Ints:
        """The size of a block that opens here, or 0 without blocks. A block ends in the exact ratio."""
        return np.full_like(position, plan.length)

    def remember(self, state: State, arms: Ints) -> Ints | int:
        """The next `State.memory`, which must be 0 at the end of a block."""
        return 0

    def uniforms(self, draws: Draws, stream: str, start: int, count: int, plan: RoundPlan) -> Floats:
        """The draws that pick the arms of `count` entries, after the first `start`."""
        return draws.uniforms(stream, start + 1, count)


class InRounds(Procedure):
    """A procedure that needs to know where it ends."""

    length: Length = None

    def round_length(self, n: int | None) -> int:
        length = self.length or n
        if not length:
            raise Invalid.at("length", "Give the number of patients after whom the procedure starts afresh.")
        return length

    def check(self, plan: RoundPlan) -> None:
        super().check(plan)
        check_multiple(plan.length, plan, self.length_place)

    @property
    def length_place(self) -> str:
        return "length" if self.length else "n"


def check_multiple(size: int, plan: RoundPlan, place: str) -> None:
    if size % plan.total:
        raise Invalid.at(
            place,
            f"{size:,} patients cannot be shared {ratio_text(plan.weights)}. Use a multiple of {plan.total}.",
        )
