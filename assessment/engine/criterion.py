"""Defines the base class of all criteria."""

from abc import abstractmethod
from collections.abc import Sequence
from typing import Annotated, ClassVar, Literal

from pydantic import Field

from assessment.engine.steps import Setting, StepTally
from randomization.methods.state import Ints, Numbers
from trialsite.documents import Document

Totals = Sequence[Numbers]
Strategy = Annotated[
    Literal["convergence", "divergence"],
    Field(
        title="Guessing strategy",
        description="Convergence guesses the arm that is behind. Divergence guesses the arm that is ahead.",
        examples=["convergence"],
    ),
]


class Criterion(Document):
    """A measure of one sequence: a few tallies, and a value that follows from their totals."""

    title: ClassVar[str]
    description: ClassVar[str]
    any_arms: ClassVar[bool] = True
    """False if the criterion is defined only for two arms at 1:1."""

    name: str

    @property
    def draws_responses(self) -> bool:
        """Return whether the value comes from simulated responses instead of tallies."""
        return False

    def check(self, setting: Setting) -> dict[str, str]:
        """Return a message for each field that does not fit the setting."""
        if self.any_arms or setting.weights == (1, 1):
            return {}
        return {"name": f"{self.title} is defined only for two arms at 1:1."}

    def tallies(self) -> tuple[StepTally, ...]:
        """Return the tallies whose totals `value` needs, in the order in which it takes them."""
        return ()

    @abstractmethod
    def value(self, setting: Setting, counts: Ints, totals: Totals) -> Numbers:
        """Calculate each run's value from its final counts (arms, runs) and the totals of `tallies`."""

    @abstractmethod
    def limits(self, setting: Setting) -> tuple[float, float]:
        """Return the ideal mean and the unacceptable mean, which apply unless the user gives others."""
