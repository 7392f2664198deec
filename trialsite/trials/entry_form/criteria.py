"""An eligibility criterion: a question that a recruiter answers, or a rule that Trialsite applies."""

import operator
from contextlib import suppress
from datetime import date
from typing import Annotated, Any, Self

from pydantic import (
    AfterValidator,
    Field,
    StrictBool,
    ValidatorFunctionWrapHandler,
    WrapValidator,
    model_validator,
)

from trialsite.documents import Document
from trialsite.errors import Invalid
from trialsite.trials.entry_form.dates import ROUNDED_UNITS, Unit, date_in_words, read_date
from trialsite.trials.entry_form.fields import BIRTH_DATE
from trialsite.trials.entry_form.numbers import number_in_words
from trialsite.trials.values import Code, Number, Sentence, distinct_codes, optional

MAX_QUESTIONS = 100

# For each kind of limit: the test that a value must pass, and the words for a number and for a date.
_LIMITS = {
    "minimum": (operator.ge, "at least", "on or after"),
    "above": (operator.gt, "over", "after"),
    "maximum": (operator.le, "at most", "on or before"),
    "below": (operator.lt, "under", "before"),
}


def _number_or_date(value: object, validate: ValidatorFunctionWrapHandler) -> Any:
    """Read a limit, with one message for both of the things that it can be."""
    is_written_date = isinstance(value, str) and value.count("-") == 2
    with suppress(Invalid, ValueError):
        limit = validate(read_date(value) if is_written_date else value)
        # Left alone, pydantic would read a very large number as a date.
        if is_written_date or isinstance(value, date) or not isinstance(limit, date):
            return limit
    raise ValueError("Give a number, or a date like 2026-03-27.")


Limit = Annotated[Number | date, WrapValidator(_number_or_date)]


class Question(Document):
    """An eligibility criterion, answered yes or no. Only `required_answer` lets a patient be enrolled.

    With `of` it is a rule, which Trialsite answers: yes if that value is within the limits. A criterion that
    requires yes is an inclusion criterion, and one that requires no is an exclusion criterion.
    """

    code: Code
    question: Sentence
    required_answer: StrictBool = True
    of: Code | None = optional("Makes it a rule on a number or a date: a factor, a field or `birth_date`.")
    elapsed: Unit | None = optional("Test the time between that date and the randomization, in this unit.")
    completed: StrictBool = optional(
        "Count only completed weeks, months or years, as in an age. `birth_date` always does.", False
    )
    minimum: Limit | None = optional("The lowest value that gives yes.")
    maximum: Limit | None = optional("The highest value that gives yes.")
    above: Limit | None = optional("In place of `minimum`: only a higher value gives yes.")
    below: Limit | None = optional("In place of `maximum`: only a lower value gives yes.")

    @model_validator(mode="after")
    def _check(self) -> Self:
        limits = self.limits
        if not self.of:
            if limits or self.elapsed or self.completed:
                raise ValueError("Only a rule has limits. Name the factor or field that it tests, in `of`.")
            return self
        if self.completed and not self.elapsed:
            raise ValueError("Only a rule with a unit of time (elapsed) can count completed ones.")
        if not limits:
            raise ValueError("A rule needs a lower limit, an upper limit, or both.")
        if {"minimum", "above"} <= limits.keys() or {"maximum", "below"} <= limits.keys():
            raise ValueError("A rule has at most one lower limit and one upper limit.")
        if len({isinstance(limit, date) for limit in limits.values()}) > 1:
            raise ValueError("The limits must both be numbers, or both be dates.")
        if len(limits) == 2:
            lower, upper = limits.values()
            if lower > upper or (lower == upper and not self.holds_for(lower)):
                raise ValueError("No value lies between these limits. Check which is the lower one.")
        return self

    @property
    def limits(self) -> dict[str, Any]:
        """Return the limits that the rule has, the lower one first."""
        given = {kind: getattr(self, kind) for kind in _LIMITS}
        return {kind: limit for kind, limit in given.items() if limit is not None}

    @property
    def counts_completed(self) -> bool:
        """Say whether a begun week, month or year is left out, so that 90 years and a day is still 90."""
        return self.elapsed in ROUNDED_UNITS and (self.completed or self.of == BIRTH_DATE)

    @property
    def has_date_limits(self) -> bool:
        return any(isinstance(limit, date) for limit in self.limits.values())

    def holds_for(self, value: float | date) -> bool:
        """Answer the rule for a value: say whether it is within the limits."""
        for kind, limit in self.limits.items():
            passes, _, _ = _LIMITS[kind]
            if not passes(value, limit):
                return False
        return True

    @property
    def limits_in_words(self) -> str:
        """Describe the limits, such as "at least 16 and under 90"."""
        words = []
        for kind, limit in self.limits.items():
            _, for_number, for_date = _LIMITS[kind]
            if isinstance(limit, date):
                words.append(f"{for_date} {date_in_words(limit)}")
            else:
                words.append(f"{for_number} {number_in_words(limit)}")
        return " and ".join(words)


Questions = Annotated[tuple[Question, ...], Field(max_length=MAX_QUESTIONS), AfterValidator(distinct_codes)]
