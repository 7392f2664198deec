"""Simulates Poisson–gamma recruitment (Anisimov and Fedorov 2007) at sites that open at different times."""

from functools import cached_property
from typing import Annotated, Self

import numpy as np
from pydantic import Discriminator, Field, Tag, model_validator

from assessment.engine.simulation.cohort import smallest_type
from assessment.engine.simulation.columns import MAX_LEVELS
from randomization.methods.state import Floats, Numbers
from trialsite.documents import NOT_BOOLEAN, Document, Label

Month = Annotated[float, Field(ge=0, le=1200), NOT_BOOLEAN]
Rate = Annotated[float, Field(ge=0.001, le=100_000), NOT_BOOLEAN]


class Hospital(Document):
    """A site in a simulation, which may have its own opening time and rate of recruitment."""

    code: Label
    opens: Month | None = Field(None, description="Months after the start. By default, sites open in turn.")
    rate: Rate | None = Field(None, description="Its own mean patients a month.")


Sites = Annotated[
    Annotated[int, Field(ge=1, le=MAX_LEVELS), NOT_BOOLEAN, Tag("number")]
    | Annotated[tuple[Hospital, ...], Field(min_length=1, max_length=MAX_LEVELS), Tag("listed")],
    Discriminator(lambda sites: "listed" if isinstance(sites, list | tuple) else "number"),
]


class Rates(Document):
    """How fast the sites open and recruit.

    In each run a site draws its rate from a gamma distribution, and then recruits as a Poisson process.
    """

    rate: Rate = Field(1, description="Mean patients a month at an open site.")
    shape: Annotated[float, Field(ge=0.1, le=1e6), NOT_BOOLEAN] = Field(
        2, description="The rates' coefficient of variation is 1/√shape: small values give unequal sites."
    )
    opening: Month = Field(0, description="Sites open at equal intervals over this number of months.")


class Recruitment(Rates):
    """The sites of a simulated trial, and how fast they open and recruit."""

    sites: Sites = Field(description="How many sites there are, or a list of them.")

    @model_validator(mode="after")
    def _check(self) -> Self:
        if len(set(self.codes)) < len(self.codes):
            raise ValueError("A site's code is given twice.")
        return self

    @cached_property
    def hospitals(self) -> tuple[Hospital, ...]:
        if isinstance(self.sites, tuple):
            return self.sites
        return tuple(Hospital(code=str(number + 1)) for number in range(self.sites))

    @cached_property
    def codes(self) -> tuple[str, ...]:
        return tuple(hospital.code for hospital in self.hospitals)

    def recruit(self, generator: np.random.Generator, n: int, runs: int) -> tuple[Numbers, Floats]:
        """Draw the sites of the first n patients, as (n, runs), and the month of each run's last patient."""
        opens = np.linspace(0, self.opening, len(self.hospitals))
        for number, hospital in enumerate(self.hospitals):
            if hospital.opens is not None:
                opens[number] = hospital.opens
        order = opens.argsort(kind="stable")
        means = np.array([hospital.rate or self.rate for hospital in self.hospitals])[order]
        sites = np.empty((runs, n), smallest_type(len(order)))
        months = np.empty(runs)
        for run in range(runs):
            rates = np.maximum(generator.gamma(self.shape, means / self.shape), 1e-12)
            chosen, months[run] = _arrivals(generator, n, opens[order], rates.cumsum())
            sites[run] = order[chosen]
        return np.ascontiguousarray(sites.T), months


def _arrivals(generator: np.random.Generator, n: int, opens: Floats, rates: Floats) -> tuple[Numbers, float]:
    """Draw one run's sites, numbered in order of opening, and the month of its last patient.

    `rates` is the total rate after each opening. On a clock that runs at that rate, arrivals have rate 1.
    """
    clock_at_opening = np.append(0, (rates[:-1] * np.diff(opens)).cumsum())
    clock = generator.standard_exponential(n).cumsum()
    newest = clock_at_opening.searchsorted(clock, side="right") - 1
    sites = rates.searchsorted(generator.random(n) * rates[newest])
    last = newest[-1]
    return sites, opens[last] + (clock[-1] - clock_at_opening[last]) / rates[last]
