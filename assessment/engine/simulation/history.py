"""Describes a real trial so far, and reruns its allocation with fresh draws."""

from collections.abc import Iterator, Mapping
from functools import cached_property
from typing import Annotated, Self

import numpy as np
from pydantic import Field, StrictInt, model_validator

from assessment.engine.simulation.allocation import allocate, check_method
from assessment.engine.simulation.cohort import Cohort
from assessment.engine.simulation.columns import Column, common_length
from assessment.engine.simulation.pieces import (
    MAX_PATIENTS,
    Cost,
    Runs,
    Seed,
    method_cost,
    seed_of,
    split_runs,
)
from assessment.engine.simulation.sources import Seeded
from assessment.engine.simulation.spec import Arms, Columns
from randomization.methods import SITE, Design, Method, Minimization
from randomization.methods.state import Ints, Numbers
from trialsite.documents import Document
from trialsite.errors import Invalid, TooLarge

MAX_SEGMENTS = 200


class Segment(Document):
    """Patients, in their real order, who were allocated from the same running counts or lists.

    An arm's code identifies it across segments.
    """

    method: Method
    arms: Arms = Field(description="The arms that were open, in the order of the method's design.")
    factors: Columns = Field(description="The levels as randomized, with the site.")
    allocated: Column = Field(description="The code of each patient's arm.")
    outside: tuple[Annotated[StrictInt, Field(ge=0)], ...] = Field(
        (),
        max_length=MAX_PATIENTS,
        description="The patients, from 0, who were allocated outside the system.",
    )
    changes: dict[Annotated[int, Field(ge=1)], Minimization] = Field(
        {}, description="Other settings of minimization, from that patient on. The counts go on."
    )

    @model_validator(mode="after")
    def _check(self) -> Self:
        if common_length(self.factors) != self.n:
            raise ValueError("Give 'factors' and 'allocated' for the same patients.")
        if SITE not in self.factors:
            raise ValueError("Give each patient's 'site' among the factors.")
        if self.outside and max(self.outside) >= self.n:
            raise ValueError(f"In 'outside', count the segment's patients from 0 to {self.n - 1}.")
        for changed in self.changes.values():
            if _count_layout(changed) != _count_layout(self.method):
                raise ValueError("In 'changes', keep the factors and strata of the segment's minimization.")
        given = {self.allocated.levels[value] for value in set(self.allocated.values)}
        if unknown := given - set(self.codes):
            raise ValueError(f"The allocated arm {min(unknown)!r} is not among the segment's arms.")
        return self

    @property
    def n(self) -> int:
        return len(self.allocated.values)

    @property
    def codes(self) -> list[str]:
        return [arm.code for arm in self.arms]

    @cached_property
    def design(self) -> Design:
        names = {factor: column.levels for factor, column in self.factors.items()}
        return Design(tuple(arm.ratio for arm in self.arms), names)

    @cached_property
    def observed(self) -> Ints:
        """Return the real allocations, as indices into the segment's arms."""
        numbers = [self.codes.index(code) if code in self.codes else -1 for code in self.allocated.levels]
        return np.take(numbers, self.allocated.values)

    def cohort(self, runs: int) -> Cohort:
        """Return the real patients for so many runs. Those allocated outside keep their real arms."""
        outside = np.full(self.n, -1)
        rows = list(self.outside)
        outside[rows] = self.observed[rows]
        levels = {factor: column.index for factor, column in self.factors.items()}
        return Cohort(self.n, runs, self.design.factors, levels, outside)


def _count_layout(method: Method) -> object:
    """Return what decides which running counts a minimization keeps, or None for another method."""
    if not isinstance(method, Minimization):
        return None
    return sorted(method.strata), method.terms


class History(Document):
    """A real trial's segments, and the number of runs and the seed with which to rerun them."""

    segments: tuple[Segment, ...] = Field(min_length=1, max_length=MAX_SEGMENTS)
    runs: Runs = 2000
    seed: Seed = 1

    @cached_property
    def codes(self) -> list[str]:
        """Return the codes of all the trial's arms, in the order in which they first appear."""
        return list(dict.fromkeys(code for segment in self.segments for code in segment.codes))

    def arm_indices(self, segment: Segment) -> list[int]:
        """Return the index among the trial's arms of each of the segment's arms."""
        return [self.codes.index(code) for code in segment.codes]

    def chunks(self, measuring: Cost) -> list[dict[str, int]]:
        """Check that the trial can be rerun, and split the runs into chunks.

        `measuring` is the cost of what the caller does with each rerun.
        """
        if sum(segment.n for segment in self.segments) > MAX_PATIENTS:
            raise TooLarge.at("segments", f"At most {MAX_PATIENTS:,} patients can be rerun.")
        cost = measuring
        for index, segment in enumerate(self.segments):
            check_method(segment.method, segment.design, f"segments.{index}.method")
            cost += method_cost(segment.method, segment.design, segment.n)
        if all(len(set(segment.outside)) == segment.n for segment in self.segments):
            raise Invalid.at(
                "segments",
                "Every patient was allocated by envelope or offline, so there is nothing to rerun.",
            )
        (sizes,) = split_runs(self.runs, [cost])
        return [{"piece": piece, "runs": runs} for piece, runs in enumerate(sizes)]

    def rerun(self, chunk: Mapping[str, int]) -> Iterator[Numbers]:
        """Yield each segment's arms (patients, runs), allocated again from empty counts or new lists."""
        for index, segment in enumerate(self.segments):
            source = Seeded(seed_of(self.seed, chunk["piece"], index))
            cohort = segment.cohort(chunk["runs"])
            yield allocate(segment.method, segment.design, cohort, source, segment.changes).arms

    def observed(self) -> Iterator[Numbers]:
        """Return each segment's real allocations, in the shape of one rerun."""
        return (segment.observed[:, None] for segment in self.segments)
