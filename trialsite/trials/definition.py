"""What defines a trial, as JSON documents."""

from bisect import bisect_right
from collections.abc import Iterable
from contextlib import suppress
from functools import cache, cached_property
from itertools import pairwise
from typing import Annotated, Any, Literal, Self
from zoneinfo import available_timezones

from pydantic import AfterValidator, Field, StrictBool, StringConstraints, model_validator

from trialsite.documents import CLEAN, NOT_BOOLEAN, VISIBLE_TEXT, Document, Label, Name, clean_text, parse
from trialsite.documents.text import Spellings
from trialsite.errors import Invalid

MAX_ARMS = 16
MAX_RATIO = 100
MAX_FACTORS = 30
MAX_LEVELS = 100
MAX_QUESTIONS = 100
MAX_SITES = 5000
MAX_PATIENTS = 10_000_000
RESERVED_CODES = ("site", "arm", "code")


def _plain_code(text: str) -> str:
    without_separators = text.replace("-", "").replace("_", "")
    if not (text.isascii() and text[0].isalnum() and without_separators.isalnum()):
        raise ValueError("Use letters, digits, - and _, and start with a letter or digit.")
    return text


def _site_code(text: str) -> str:
    if "/" in text or not any(map(str.isalnum, text)):
        raise ValueError("A site's code needs a letter or digit, and cannot hold a slash.")
    return text


@cache
def time_zones() -> dict[str, str]:
    """Map the name of each time zone, in lower case, to its proper spelling."""
    zones = available_timezones() - {"localtime", "Factory"}
    return {zone.lower(): zone for zone in sorted(zones)}


def _known_zone(text: str) -> str:
    if zone := time_zones().get(text.lower().replace(" ", "_")):
        return zone
    raise ValueError(f"There is no time zone {text!r}. Give one like Europe/London or UTC.")


def _require_distinct(texts: Iterable[str], what: str) -> None:
    """Refuse texts that are the same apart from their case. `what` names them in the message."""
    seen = set()
    for text in texts:
        if text.casefold() in seen:
            raise ValueError(f"The {what} {text!r} is used twice.")
        seen.add(text.casefold())


def _distinct_codes(items: tuple[Any, ...]) -> tuple[Any, ...]:
    _require_distinct((item.code for item in items), "code")
    return items


def _distinct_names(items: tuple[Any, ...]) -> tuple[Any, ...]:
    _require_distinct((item.name for item in items), "name")
    return items


Code = Annotated[str, StringConstraints(min_length=1, max_length=32), AfterValidator(_plain_code), CLEAN]
SiteCode = Annotated[str, StringConstraints(min_length=1, max_length=64), AfterValidator(_site_code), CLEAN]
Sentence = Annotated[str, StringConstraints(min_length=1, max_length=1000), VISIBLE_TEXT]
Remark = Annotated[str, StringConstraints(max_length=200), VISIBLE_TEXT]
TimeZone = Annotated[str, StringConstraints(max_length=64), AfterValidator(_known_zone), CLEAN]
Count = Annotated[int, Field(ge=1, le=MAX_PATIENTS), NOT_BOOLEAN]
Number = Annotated[float, Field(allow_inf_nan=False, ge=-1e12, le=1e12), NOT_BOOLEAN]


class Named(Document):
    """A document that takes its code as its name, unless it is given a name."""

    @model_validator(mode="before")
    @classmethod
    def _name_by_code(cls, data: Any) -> Any:
        if isinstance(data, dict) and "name" not in data and isinstance(data.get("code"), str | int):
            return {**data, "name": data["code"]}
        return data


class Arm(Named):
    """An arm of the trial. `ratio` is its share of the patients: ratios of 2 and 1 allocate 2:1."""

    code: Label
    name: Name = ""
    ratio: Annotated[int, Field(ge=1, le=MAX_RATIO), NOT_BOOLEAN] = 1

    def __str__(self) -> str:
        return self.name if self.name == self.code else f"{self.name} ({self.code})"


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
        _require_distinct(self.levels, "level")
        if any(low >= high for low, high in pairwise(self.cuts)):
            raise ValueError("Give the group boundaries in rising order, each once.")
        if self.cuts and not (self._is_in_range(self.cuts[0]) and self._is_in_range(self.cuts[-1])):
            raise ValueError("The group boundaries must lie between the minimum and the maximum.")
        return self

    @cached_property
    def labels(self) -> tuple[str, ...]:
        """Return the levels. Those of a number are the names of its bands, from the lowest up."""
        if self.levels:
            return self.levels
        cuts = [_format_number(cut) for cut in self.cuts]
        between = [f"{low} to under {high}" for low, high in pairwise(cuts)]
        return (f"under {cuts[0]}", *between, f"{cuts[-1]} or over")

    def read(self, answer: object) -> tuple[str | float, str]:
        """Check a patient's answer, and return its value and its level.

        Equal answers give the same value: a category is spelled as in `levels`, and 60.0 becomes 60.
        """
        if self.levels:
            level = self._find_level(answer)
            return level, level
        value = parse(Number, answer)
        if not self._is_in_range(value):
            raise Invalid(f"Give a number {self.range_in_words}.")
        level = self.labels[bisect_right(self.cuts, value)]
        if value.is_integer():
            return int(value), level
        return value, level

    @property
    def range_in_words(self) -> str:
        """Describe the allowed values, to follow the words "a number". It is empty if there is no limit."""
        if self.minimum is not None and self.maximum is not None:
            return f"from {_format_number(self.minimum)} to {_format_number(self.maximum)}"
        if self.minimum is not None:
            return f"of at least {_format_number(self.minimum)}"
        if self.maximum is not None:
            return f"of at most {_format_number(self.maximum)}"
        return ""

    def _is_in_range(self, value: float) -> bool:
        if self.minimum is not None and value < self.minimum:
            return False
        return self.maximum is None or value <= self.maximum

    def _find_level(self, answer: object) -> str:
        """Return the level that the answer names, ignoring case, or refuse the answer."""
        if isinstance(answer, str | int | float):
            # Text that cannot be cleaned matches no level, and gets the same refusal as any wrong answer.
            with suppress(ValueError):
                if level := self._spellings.find(str(clean_text(answer))):
                    return level
        raise Invalid(f"Choose one of: {', '.join(self.levels)}.")

    @cached_property
    def _spellings(self) -> Spellings[str]:
        return Spellings((level, level) for level in self.levels)


def _format_number(number: float) -> str:
    return repr(number).removesuffix(".0")


class Question(Document):
    """An eligibility question, answered yes or no. Only `required_answer` lets a patient be enrolled."""

    code: Code
    question: Sentence
    required_answer: StrictBool = True


Arms = Annotated[
    tuple[Arm, ...],
    Field(max_length=MAX_ARMS),
    AfterValidator(_distinct_codes),
    AfterValidator(_distinct_names),
]
Factors = Annotated[
    tuple[Factor, ...],
    Field(max_length=MAX_FACTORS),
    AfterValidator(_distinct_codes),
    AfterValidator(_distinct_names),
]
Questions = Annotated[tuple[Question, ...], Field(max_length=MAX_QUESTIONS), AfterValidator(_distinct_codes)]


class NewSite(Named):
    """A site to add to a trial. Enrolment there stops at `cap` patients."""

    code: SiteCode
    name: Name = ""
    timezone: TimeZone = "UTC"
    cap: Count | None = None


NewSites = Annotated[tuple[NewSite, ...], Field(max_length=MAX_SITES), AfterValidator(_distinct_codes)]


class Details(Document):
    """A trial's settings, apart from its code, arms, sites, factors, eligibility questions and method."""

    title: Sentence
    blinding: Literal["open", "single", "double"]
    target: Count | None = None
    cap: Count | None = Field(None, description="Enrolment stops at this many patients.")
    collects_identity: StrictBool = Field(False, description="Ask for initials and date of birth.")
    supply: Literal["none", "kits"] = Field("none", description="With kits, each enrolment hands one out.")
    consent_design: Literal["before", "randomized"] = Field(
        "before", description="Under randomized consent (Zelen), consent is sought after the allocation."
    )
    second_factor: StrictBool = Field(False, description="Members must sign in with a second factor.")
    approve_unblinded_roles: StrictBool = Field(
        False,
        description="In a running double-blind trial, a second member must approve each pharmacist and "
        "statistician.",
    )
    office_phone: Remark = Field("", description="The number that doctors call to randomize.")
    office_hours: Remark = ""

    @model_validator(mode="after")
    def _check_consent(self) -> Self:
        if self.consent_design == "randomized" and self.blinding == "double":
            raise ValueError(
                "Randomized consent cannot be double-blind: the doctor must know whose consent to seek."
            )
        return self


class NewTrial(Details):
    """A trial to create as a draft. Arms, sites, factors and eligibility questions can be added later."""

    code: Code
    arms: Arms = ()
    sites: NewSites = ()
    factors: Factors = ()
    eligibility: Questions = ()

    @model_validator(mode="after")
    def _check(self) -> Self:
        if len(self.arms) == 1:
            raise ValueError(f"Give 2 to {MAX_ARMS} arms.")
        return self


class Reason(Document):
    """The reason for an act, which is kept in the audit trail."""

    reason: Sentence
