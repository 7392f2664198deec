"""A field: something that the enrolment form asks and stores, but on which the arms are not balanced."""

from datetime import UTC, date, datetime
from functools import cached_property
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, StrictBool, StringConstraints, model_validator

from trialsite.documents import VISIBLE_TEXT, Label, Name, parse
from trialsite.documents.text import Spellings
from trialsite.errors import Invalid
from trialsite.trials.entry_form import dates, numbers
from trialsite.trials.entry_form.dates import Moment
from trialsite.trials.entry_form.factors import RESERVED_CODES, find_among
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

MAX_FIELDS = 100
MAX_CHOICES = 300
MAX_CHOICES_IN_ALL = 3000
MAX_TEXT = 500
BIRTH_DATE = "birth_date"
TYPES = {
    "number": "Number",
    "date": "Date",
    "datetime": "Date and time",
    "choice": "Choice",
    "yes_no": "Yes or no",
    "text": "Text",
}

_RESERVED_CODES = (*RESERVED_CODES, BIRTH_DATE, "initials", "patient_id")
# The settings that only some types have, and those types.
_TYPES_WITH = {
    "unit": ("number",),
    "minimum": ("number",),
    "maximum": ("number",),
    "whole": ("number",),
    "choices": ("choice",),
    "when": ("date", "datetime"),
}

UnitName = Annotated[str, StringConstraints(min_length=1, max_length=32), VISIBLE_TEXT]
Text = Annotated[str, StringConstraints(min_length=1, max_length=MAX_TEXT), VISIBLE_TEXT]
# A stored answer. Dates and times are stored as ISO text, and times are in UTC.
Value = str | float | bool


class FormField(Named):
    """Something that the enrolment form asks and stores, but on which the arms are not balanced."""

    code: Code
    name: Name = ""
    type: Literal["number", "date", "datetime", "choice", "yes_no", "text"]
    required: StrictBool = True
    identifying: StrictBool = Field(
        False, description="It can tell who the patient is, and so can be erased."
    )
    help: Sentence | None = optional("It is shown under the question.")
    unit: UnitName | None = optional("Of a number, such as kg.")
    minimum: Number | None = optional("Of a number. A lower one is refused as impossible.")
    maximum: Number | None = optional("Of a number. A higher one is refused as impossible.")
    whole: StrictBool = optional("The number cannot have decimals.", False)
    choices: Annotated[tuple[Label, ...], Field(max_length=MAX_CHOICES)] = optional("Of a choice.", ())
    when: Literal["past", "future"] | None = optional("Of a date: it cannot lie on the other side of today.")

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.code.lower() in _RESERVED_CODES:
            raise ValueError(f"The code {self.code!r} is reserved. Choose another.")
        for setting, types in _TYPES_WITH.items():
            is_set = getattr(self, setting) != FormField.model_fields[setting].default
            if is_set and self.type not in types:
                raise ValueError(f"Only a field of the type {' or '.join(types)} can have `{setting}`.")
        if self.type == "choice" and len(self.choices) < 2:
            raise ValueError("Give two or more choices.")
        require_distinct(self.choices, "choice")
        if self.minimum is not None and self.maximum is not None and self.minimum > self.maximum:
            raise ValueError("The minimum cannot be above the maximum.")
        return self

    @property
    def is_date(self) -> bool:
        """Say whether the field holds a date, with or without a time."""
        return self.type in ("date", "datetime")

    @property
    def range_in_words(self) -> str:
        """Describe a number's range with its unit, to follow the words "a number". It can be empty."""
        words = numbers.range_in_words(self.minimum, self.maximum)
        return f"{words} {self.unit}" if words and self.unit else words

    def read(self, answer: object, moment: Moment) -> Value:
        """Check a patient's answer, and return it as it is stored. Equal answers give the same value."""
        if self.type == "number":
            return self._read_number(answer)
        if self.type == "choice":
            return find_among(self._spellings, self.choices, answer)
        if self.type == "text":
            return parse(Text, answer)
        if self.type == "yes_no":
            if not isinstance(answer, bool):
                raise Invalid("Answer yes or no, as true or false.")
            return answer
        value = dates.read_date(answer) if self.type == "date" else dates.read_time(answer, moment.zone)
        self._require_right_side_of_today(value, moment)
        return value.isoformat().replace("+00:00", "Z")

    def as_date(self, value: Value) -> date:
        """Turn the stored answer to a date field back into a date, or a date and time."""
        kind = datetime if self.type == "datetime" else date
        return kind.fromisoformat(str(value))

    def _read_number(self, answer: object) -> float:
        value = numbers.read_number(answer)
        if not numbers.is_within(value, self.minimum, self.maximum):
            raise Invalid(f"Give a number {self.range_in_words}.")
        if self.whole and not isinstance(value, int):
            raise Invalid("Give a whole number.")
        return value

    def _require_right_side_of_today(self, value: date, moment: Moment) -> None:
        # Not the time of randomization, because a date can be filled in later.
        now = max(moment.at, datetime.now(UTC))
        if self.when == "past" and moment.is_before(now, value):
            raise Invalid("This cannot be in the future.")
        if self.when == "future" and moment.is_before(value, moment.at):
            raise Invalid("This cannot be before the randomization.")

    @cached_property
    def _spellings(self) -> Spellings[str]:
        return Spellings((choice, choice) for choice in self.choices)


def _few_enough_choices(fields: tuple[FormField, ...]) -> tuple[FormField, ...]:
    if sum(len(field.choices) for field in fields) > MAX_CHOICES_IN_ALL:
        raise ValueError(f"All fields together can have at most {MAX_CHOICES_IN_ALL:,} choices.")
    return fields


FormFields = Annotated[
    tuple[FormField, ...],
    Field(max_length=MAX_FIELDS),
    AfterValidator(distinct_codes),
    AfterValidator(distinct_names),
    AfterValidator(_few_enough_choices),
]
