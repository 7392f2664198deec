"""What every criterion is: a few tallies over a sequence, and a value that follows from their totals."""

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
        description="Convergence expects the arm that is behind; divergence the arm that is ahead.",
        examples=["convergence"],
    ),
]


class Criterion(Document):
    title: ClassVar[str]
    description: ClassVar[str]
    any_arms: ClassVar[bool] = True
    """Whether it is defined beyond two arms at 1:1."""

    name: str

    @property
    def draws_responses(self) -> bool:
        return False

    def check(self, setting: Setting) -> dict[str, str]:
        """Each field that does not fit the setting, with the reason."""
        if self.any_arms or setting.weights == (1, 1):
            return {}
        return {"name": f"{self.title} is defined only for two arms at 1:1."}

    def tallies(self) -> tuple[StepTally, ...]:
        return ()

    @abstractmethod
    def value(self, setting: Setting, counts: Ints, totals: Totals) -> Numbers:
        """Each run's value, from its final counts (arms, runs) and the totals of `tallies`."""

    @abstractmethod
    def limits(self, setting: Setting) -> tuple[float, float]:
        """The means that count as wholly desirable and as unacceptable, unless the user says otherwise."""
