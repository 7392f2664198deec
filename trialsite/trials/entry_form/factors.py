"""A factor: something that is asked about each patient, and on which the arms can be balanced."""

from bisect import bisect_left, bisect_right
from contextlib import suppress
from functools import cached_property
from itertools import pairwise
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from trialsite.documents import Label, Name, clean_text
from trialsite.documents.text import Spellings
from trialsite.errors import Invalid
from trialsite.trials.entry_form import numbers
from trialsite.trials.entry_form.dates import Unit
from trialsite.trials.values import (
    Code,
    Named,
    Number,
    Sentence,
    distinct_codes,
    distinct_names,
    optional,
    require_distinct,
)

MAX_FACTORS = 30
MAX_LEVELS = 100
RESERVED_CODES = ("site", "arm", "code")


class Factor(Named):
    """Something that is asked about each patient, and on which the arms can be balanced.

    For categories, give `levels`. For a number, give `cuts`: each cut is the lowest value of the next band,
    so the cuts 50 and 70 give "under 50", "50 to under 70" and "70 or over".
    """

    code: Code
    name: Name = ""
    levels: Annotated[tuple[Label, ...], Field(max_length=MAX_LEVELS)] = ()
    cuts: Annotated[tuple[Number, ...], Field(max_length=MAX_LEVELS - 1)] = ()
    minimum: Number | None = None
    maximum: Number | None = None
    cut_belongs: Literal["above", "below"] = optional(
        "With `below`, a cut is the highest value of its band: 25 gives `25 or under` and `over 25`.", "above"
    )
    help: Sentence | None = optional("It is shown under the question.")
    of: Code | None = optional("Calculate the number from this date: a field's code, or `birth_date`.")
    elapsed: Unit | None = optional("With `of`: the unit in which the time since that date is counted.")
    until: Code | None = optional("With `of`: count up to this field's date, and not to the randomization.")

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.code.lower() in RESERVED_CODES:
            raise ValueError(
                f"The code {self.code!r} is reserved. Choose another. The site is already a factor of every "
                "trial."
            )
        has_both_or_neither = bool(self.levels) == bool(self.cuts)
        if has_both_or_neither or len(self.levels) == 1:
            raise ValueError(
                "Give either two or more categories (levels), or the group boundaries (cuts) of a number."
            )
        if self.levels and (self.minimum is not None or self.maximum is not None):
            raise ValueError("Only a factor with group boundaries can have a minimum or a maximum.")
        if self.levels and (self.of or self.cut_belongs != "above"):
            raise ValueError("Only a factor with group boundaries can have `of` or `cut_belongs`.")
        if bool(self.of) != bool(self.elapsed) or (self.until and not self.of):
            raise ValueError("A calculated factor needs both a date (of) and a unit of time (elapsed).")
        require_distinct(self.levels, "level")
        if any(low >= high for low, high in pairwise(self.cuts)):
            raise ValueError("Give the group boundaries in rising order, each once.")
        if self.cuts and not (self.is_in_range(self.cuts[0]) and self.is_in_range(self.cuts[-1])):
            raise ValueError("The group boundaries must lie between the minimum and the maximum.")
        return self

    @cached_property
    def labels(self) -> tuple[str, ...]:
        """Return the levels. Those of a number are the names of its bands, from the lowest up."""
        if self.levels:
            return self.levels
        # Stored allocations hold these names, so how a number is written here must never change.
        cuts = [repr(cut).removesuffix(".0") for cut in self.cuts]
        if self.cut_belongs == "below":
            between = [f"over {low} to {high}" for low, high in pairwise(cuts)]
            return (f"{cuts[0]} or under", *between, f"over {cuts[-1]}")
        between = [f"{low} to under {high}" for low, high in pairwise(cuts)]
        return (f"under {cuts[0]}", *between, f"{cuts[-1]} or over")

    @property
    def sources(self) -> tuple[str, ...]:
        """Return the codes of the dates from which the factor is calculated, if it is."""
        return tuple(code for code in (self.of, self.until) if code)

    def read(self, answer: object) -> tuple[str | float, str]:
        """Check a patient's answer, and return its value and its level.

        Equal answers give the same value: a category is spelled as in `levels`, and 60.0 becomes 60.
        """
        if self.levels:
            level = self.find_level(answer)
            return level, level
        value = numbers.read_number(answer)
        if not self.is_in_range(value):
            raise Invalid(f"Give a number {self.range_in_words}.")
        return value, self.band_of(value)

    def band_of(self, value: float) -> str:
        """Return the level of a number, whether or not it is in the range."""
        count_cuts_below = bisect_left if self.cut_belongs == "below" else bisect_right
        return self.labels[count_cuts_below(self.cuts, value)]

    @property
    def range_in_words(self) -> str:
        """Describe the allowed values, to follow the words "a number". It is empty if there is no limit."""
        return numbers.range_in_words(self.minimum, self.maximum)

    def is_in_range(self, value: float) -> bool:
        return numbers.is_within(value, self.minimum, self.maximum)

    def find_level(self, answer: object) -> str:
        """Return the level that the answer names, ignoring case, or refuse the answer."""
        return find_among(self._spellings, self.labels, answer)

    @cached_property
    def _spellings(self) -> Spellings[str]:
        return Spellings((label, label) for label in self.labels)


def find_among(spellings: Spellings[str], choices: tuple[str, ...], answer: object) -> str:
    """Return the one of `choices` that the answer names, or refuse the answer."""
    if isinstance(answer, str | int | float):
        # Text that cannot be cleaned matches nothing, and gets the same refusal as any wrong answer.
        with suppress(ValueError):
            if found := spellings.find(str(clean_text(answer))):
                return found
    raise Invalid(f"Choose one of: {', '.join(choices)}.")


Factors = Annotated[
    tuple[Factor, ...],
    Field(max_length=MAX_FACTORS),
    AfterValidator(distinct_codes),
    AfterValidator(distinct_names),
]
