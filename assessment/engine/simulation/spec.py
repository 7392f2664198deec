"""Defines the document that asks for a simulation, and draws the patients that it describes."""

from functools import cached_property
from typing import Annotated, Any, Self

import numpy as np
from pydantic import AfterValidator, Field, StrictBool, WrapValidator, model_validator

from assessment.engine.simulation.allocation import check_method
from assessment.engine.simulation.cohort import Cohort, smallest_type
from assessment.engine.simulation.columns import MAX_FACTORS, MAX_LEVELS, Column, common_length
from assessment.engine.simulation.pieces import MAX_PATIENTS, Runs, Seed
from assessment.engine.simulation.recruitment import Recruitment
from randomization.methods import SITE, Design, Method, Stratified, parse_method
from randomization.methods.state import Floats, Numbers
from trialsite.documents import NOT_BOOLEAN, Document, Label
from trialsite.errors import Invalid, TooLarge
from trialsite.trials.definition import MAX_ARMS, Arm

MAX_METHODS = 12
MAX_OTHER_LEVELS = 500
# Up to this many levels, comparing with each bound is quicker than a binary search.
FEW_LEVELS = 32
# Thirds written as 0.33 add up to 1 within this. Percentages do not, nor do chances with a level left out.
SUM_TOLERANCE = 0.0201
YARDSTICK = parse_method({"name": "stratified", "procedure": {"name": "complete"}})


def _adding_to_one(chances: dict[str, float]) -> dict[str, float]:
    if abs(sum(chances.values()) - 1) > SUM_TOLERANCE:
        raise ValueError(f"The probabilities must add up to 1, not {sum(chances.values()):g}.")
    return chances


def _distinct_keys(given: Any, clean: Any) -> Any:
    """Refuse a mapping in which two keys become the same when they are cleaned."""
    cleaned = clean(given)
    if len(cleaned) < len(given):
        raise ValueError("A name is given twice.")
    return cleaned


def _distinct_arms(arms: tuple[Arm, ...]) -> tuple[Arm, ...]:
    if len({arm.code for arm in arms}) < len(arms):
        raise ValueError("An arm's code is given twice.")
    return arms


EACH_ONCE = WrapValidator(_distinct_keys)
Arms = Annotated[tuple[Arm, ...], Field(min_length=2, max_length=MAX_ARMS), AfterValidator(_distinct_arms)]
Columns = Annotated[dict[Label, Column], Field(min_length=1, max_length=MAX_FACTORS), EACH_ONCE]
Chances = Annotated[
    dict[Label, Annotated[float, Field(ge=0, le=1), NOT_BOOLEAN]],
    Field(min_length=1, max_length=MAX_LEVELS),
    EACH_ONCE,
    AfterValidator(_adding_to_one),
]


class Patients(Document):
    """Real patients for a simulation, with a column for each factor."""

    columns: Columns
    replay: StrictBool = Field(
        False, description="Take them in this order, and not at random with replacement."
    )

    @model_validator(mode="after")
    def _check(self) -> Self:
        common_length(self.columns)
        return self


class Simulation(Document):
    """A request to compare methods by simulating a trial.

    Each factor comes from exactly one of `factors`, `patients` and, for the site, `recruitment`.
    """

    n: Annotated[int, Field(ge=1, le=MAX_PATIENTS), NOT_BOOLEAN] | None = None
    runs: Runs = 1000
    seed: Seed = 1
    arms: Arms = (Arm(code="A"), Arm(code="B"))
    methods: tuple[Method, ...] = Field(max_length=MAX_METHODS)
    factors: Annotated[dict[Label, Chances], Field(max_length=MAX_FACTORS), EACH_ONCE] = {}
    recruitment: Recruitment | None = None
    patients: Patients | None = None
    yardstick: StrictBool = Field(False, description="Simulate complete randomization as well.")

    @cached_property
    def size(self) -> int:
        """Return `n`, or else the number of real patients, or else 0."""
        if self.n:
            return self.n
        return common_length(self.patients.columns) if self.patients else 0

    @cached_property
    def design(self) -> Design:
        names = {SITE: self.recruitment.codes} if self.recruitment else {}
        names |= {factor: column.levels for factor, column in self._columns.items()}
        names |= {factor: tuple(chances) for factor, chances in self.factors.items()}
        return Design(tuple(arm.ratio for arm in self.arms), names)

    @cached_property
    def simulated(self) -> tuple[Method, ...]:
        """Return the methods, and then complete randomization if it is wanted and not among them."""
        if self.yardstick and YARDSTICK not in self.methods:
            return (*self.methods, YARDSTICK)
        return self.methods

    @property
    def _columns(self) -> dict[str, Column]:
        return self.patients.columns if self.patients else {}

    def check(self) -> None:
        """Refuse a simulation whose patients, factors and methods do not fit together."""
        self._check_patients()
        if not self.simulated:
            raise Invalid.at("methods", "Give at least one method.")
        for index, method in enumerate(self.methods):
            check_method(method, self.design, f"methods.{index}")
            limited = isinstance(method, Stratified) and method.site_limit
            if SITE not in self.design.factors and (limited or SITE in method.factors):
                reason = "This method needs sites. Give a factor 'site', or 'recruitment'."
                raise Invalid.at(f"methods.{index}", reason)

    def draw_patients(self, generator: np.random.Generator, runs: int) -> tuple[Cohort, Floats | None]:
        """Draw the patients of each run. With `recruitment`, also return the months that each run took."""
        n = self.size
        months = None
        levels = {
            factor: _draw_levels(generator, chances, n, runs) for factor, chances in self.factors.items()
        }
        if self.recruitment:
            levels[SITE], months = self.recruitment.recruit(generator, n, runs)
        if self.patients and self.patients.replay:
            levels |= {factor: column.index[:n] for factor, column in self._columns.items()}
        elif self.patients:
            rows = generator.integers(common_length(self._columns), size=(n, runs))
            levels |= {factor: column.index.take(rows) for factor, column in self._columns.items()}
        return Cohort(n, runs, self.design.factors, levels), months

    def _check_patients(self) -> None:
        if not self.size:
            raise Invalid.at("n", "This is required.")
        if self.patients and self.patients.replay:
            known = common_length(self._columns)
            if self.size > known:
                reason = f"There are only {known:,} patients to replay. Ask for fewer, or resample."
                raise Invalid.at("n", reason)
        given = [SITE] if self.recruitment else []
        given += [*self._columns, *self.factors]
        for factor in given:
            if given.count(factor) > 1:
                raise Invalid(f"Give {factor!r} in only one of 'factors', 'patients' and 'recruitment'.")
        if len(given) > MAX_FACTORS:
            raise TooLarge.at("factors", f"Give at most {MAX_FACTORS} factors in all.")
        level_counts = sorted(len(levels) for levels in self.design.factors.values())
        if sum(level_counts[:-1]) > MAX_OTHER_LEVELS:
            reason = f"Apart from the largest, the factors can have {MAX_OTHER_LEVELS} levels in all."
            raise TooLarge.at("factors", f"{reason} Divide numeric factors into groups.")


def _draw_levels(generator: np.random.Generator, chances: dict[str, float], n: int, runs: int) -> Numbers:
    """Draw each patient's level of one factor, as indices of (n, runs)."""
    totals = np.cumsum(list(chances.values()))
    bounds = (totals / totals[-1]).astype(np.float32)
    uniforms = generator.random((n, runs), np.float32)
    if len(chances) > FEW_LEVELS:
        return bounds.searchsorted(uniforms, side="right").astype(smallest_type(len(chances)))
    levels = np.zeros((n, runs), np.uint8)
    for bound in bounds[:-1]:
        levels += (uniforms >= bound).view(np.uint8)
    return levels
