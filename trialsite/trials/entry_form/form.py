"""A trial's enrolment form as a whole: as it is now, or as it stood in one of its versions."""

import copy
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

from trialsite.trials.entry_form.caps import SITE, Cap
from trialsite.trials.entry_form.criteria import Question
from trialsite.trials.entry_form.dates import ROUNDED_UNITS
from trialsite.trials.entry_form.factors import Factor
from trialsite.trials.entry_form.fields import BIRTH_DATE, FormField
from trialsite.trials.entry_form.identifiers import Identifiers
from trialsite.trials.entry_form.numbers import number_in_words

# The columns of a trial that make up its form. A version stores these.
COLUMNS = ("factors", "fields", "eligibility", "caps", "identifiers", "collects_identity", "target")

# Rules and factors treat the date of birth like any other date field.
_BIRTH_DATE_FIELD = FormField.model_construct(
    code=BIRTH_DATE, name="Date of birth", type="date", when="past", identifying=True
)
_MOST_REMEMBERED = 256
_remembered: dict[int, tuple[dict[str, Any], "EntryForm"]] = {}


@dataclass(frozen=True)
class EntryForm:
    """All that an enrolment asks and checks. `target` is here because a cap can be a share of it."""

    factors: tuple[Factor, ...]
    fields: tuple[FormField, ...]
    eligibility: tuple[Question, ...]
    caps: tuple[Cap, ...]
    identifiers: Identifiers | None
    collects_identity: bool
    target: int | None

    @classmethod
    def read(cls, stored: Mapping[str, Any]) -> Self:
        """Make the form from its stored `COLUMNS`."""
        identifiers = stored["identifiers"]
        return cls(
            factors=tuple(map(Factor.model_validate, stored["factors"])),
            fields=tuple(map(FormField.model_validate, stored["fields"])),
            eligibility=tuple(map(_stored_question, stored["eligibility"])),
            caps=tuple(map(Cap.model_validate, stored["caps"])),
            identifiers=Identifiers.model_validate(identifiers) if identifiers else None,
            collects_identity=stored["collects_identity"],
            target=stored["target"],
        )

    @cached_property
    def factor_with_code(self) -> dict[str, Factor]:
        return {factor.code: factor for factor in self.factors}

    @cached_property
    def field_with_code(self) -> dict[str, FormField]:
        return {field.code: field for field in self.fields}

    @cached_property
    def date_with_code(self) -> dict[str, FormField]:
        """Map the code of each date that the form asks to its field. The date of birth is one of them."""
        birth_date = [_BIRTH_DATE_FIELD] if self.collects_identity else []
        return {field.code: field for field in (*birth_date, *self.fields) if field.is_date}

    @cached_property
    def questions(self) -> tuple[Question, ...]:
        """Return the criteria that a recruiter answers."""
        return tuple(criterion for criterion in self.eligibility if not criterion.of)

    @cached_property
    def rules(self) -> tuple[Question, ...]:
        """Return the criteria that Trialsite answers."""
        return tuple(criterion for criterion in self.eligibility if criterion.of)

    @property
    def inclusions(self) -> tuple[Question, ...]:
        return tuple(criterion for criterion in self.eligibility if criterion.required_answer)

    @property
    def exclusions(self) -> tuple[Question, ...]:
        return tuple(criterion for criterion in self.eligibility if not criterion.required_answer)

    @property
    def issues_identifiers(self) -> bool:
        return bool(self.identifiers and self.identifiers.issued)

    @cached_property
    def asks_identity(self) -> bool:
        """Say whether the form asks anything that is not known about an unidentified patient."""
        return self.collects_identity or any(field.identifying for field in self.fields)

    def subject_of(self, rule: Question) -> Factor | FormField | None:
        """Return the factor or field that a rule tests, or None if the form has none with that code."""
        for with_code in (self.factor_with_code, self.field_with_code, self.date_with_code):
            if rule.of and rule.of in with_code:
                return with_code[rule.of]
        return None

    def rule_in_words(self, rule: Question) -> str:
        """Say when a rule gives yes, such as "Weight: at least 40 kg"."""
        subject = self.subject_of(rule)
        assert subject
        if rule.elapsed and isinstance(subject, FormField):
            unit = f"completed {rule.elapsed}" if rule.counts_completed else rule.elapsed
            return f"{_time_in_words(unit, subject)}: {rule.limits_in_words}"
        unit = f" {subject.unit}" if isinstance(subject, FormField) and subject.unit else ""
        return f"{subject.name}: {rule.limits_in_words}{unit}"

    def calculation_in_words(self, factor: Factor) -> str:
        """Say how a factor is calculated, such as "Hours since “Injury”". It is empty if it is asked."""
        if not (factor.of and factor.elapsed):
            return ""
        start = self.date_with_code[factor.of]
        # Everyone knows that an age is in completed years.
        is_age = (factor.of, factor.elapsed) == (BIRTH_DATE, "years")
        unit = (
            f"completed {factor.elapsed}"
            if factor.elapsed in ROUNDED_UNITS and not is_age
            else factor.elapsed
        )
        if factor.until:
            end = self.date_with_code[factor.until]
            return f"{unit.capitalize()} from “{start.name}” to “{end.name}”"
        return _time_in_words(unit, start)

    def levels_in_words(self, cap: Cap) -> str:
        """Name the patients whom a cap counts, such as "Sex: M, Age: over 80"."""
        names = {SITE: "Site"} | {factor.code: factor.name for factor in self.factors}
        return ", ".join(f"{name}: {cap.levels[code]}" for code, name in names.items() if code in cap.levels)

    def places_in_words(self, cap: Cap) -> str:
        """Say how many patients a cap allows, such as "60 patients (30% of 200)"."""
        places = cap.places(self.target)
        words = "1 patient" if places == 1 else f"{places:,} patients"
        if cap.share is None:
            return words
        return f"{words} ({number_in_words(round(cap.share * 100, 10))}% of {self.target:,})"


def form_of(trial_id: int, stored: dict[str, Any]) -> EntryForm:
    """Make a trial's form from its stored `COLUMNS`, or give the one that was last made from the same.

    Every enrolment needs the form, and comparing its columns is much quicker than reading them again.
    """
    last = _remembered.get(trial_id)
    if last and last[0] == stored:
        return last[1]
    form = EntryForm.read(stored)
    if len(_remembered) >= _MOST_REMEMBERED:
        _remembered.clear()
    _remembered[trial_id] = (copy.deepcopy(stored), form)
    return form


def _stored_question(stored: dict[str, Any]) -> Question:
    """Read a criterion. A plain question is not cleaned again, as release 0.1.0 cleaned less."""
    return Question.model_validate(stored) if stored.get("of") else Question.model_construct(**stored)


def _time_in_words(unit: str, date_field: FormField) -> str:
    direction = "until" if date_field.when == "future" else "since"
    return f"{unit.capitalize()} {direction} “{date_field.name}”"
