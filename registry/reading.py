"""Reads a patient's fields and factors, calculates the factors that come from dates, and applies the rules.

An enrolment and a correction both use these steps, in that order.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import date
from typing import Any

from pydantic import BaseModel

from trialsite.errors import Invalid
from trialsite.trials.entry_form.criteria import Question
from trialsite.trials.entry_form.dates import Moment, Unit, date_in_words
from trialsite.trials.entry_form.factors import Factor
from trialsite.trials.entry_form.fields import BIRTH_DATE, FormField, Value
from trialsite.trials.entry_form.form import EntryForm
from trialsite.trials.entry_form.numbers import number_in_words, read_number
from trialsite.trials.values import optional


class Exclusion(BaseModel):
    code: str
    question: str
    answer: bool
    subject: str | None = optional("The name of what a rule was applied to, such as Age.")
    value: str | None = optional("What a rule was applied to, unless that could identify the patient.")


@dataclass
class Intake:
    """The answers as they were understood.

    `values` holds each factor as it was given or calculated, and `levels` the level that follows from it.
    `eligibility` holds the answer to each criterion, and lacks a rule on an optional field that was left
    blank. `tested` has, in words, the value to which each rule was applied. That can identify the patient,
    so it is never stored. `out_of_range` names the factors whose range was waived: see `read_factors`.
    `wrong` and `missing` hold messages, keyed by their place in the document.
    """

    unidentified: bool = False
    initials: str = ""
    birth_date: date | None = None
    fields: dict[str, Value] = field(default_factory=dict)
    values: dict[str, Any] = field(default_factory=dict)
    levels: dict[str, str] = field(default_factory=dict)
    eligibility: dict[str, bool] = field(default_factory=dict)
    tested: dict[str, str] = field(default_factory=dict)
    exclusions: list[Exclusion] = field(default_factory=list)
    out_of_range: list[str] = field(default_factory=list)
    wrong: dict[str, list[str]] = field(default_factory=dict)
    missing: dict[str, list[str]] = field(default_factory=dict)

    def require_complete(self) -> None:
        """Refuse wrong or missing answers. Once one answer excludes the patient, others may be missing."""
        faults = self.wrong if self.exclusions else self.wrong | self.missing
        if faults:
            raise Invalid.of(faults)

    def answer(self, criterion: Question, answer: bool | None, value: str | None = None) -> None:
        """Note the answer to a criterion, and whether it is missing or excludes the patient."""
        if answer is None:
            self.missing[f"eligibility.{criterion.code}"] = ["Answer yes or no."]
            return
        self.eligibility[criterion.code] = answer
        if answer != criterion.required_answer:
            self.exclusions.append(
                Exclusion(code=criterion.code, question=criterion.question, answer=answer, value=value)
            )

    def date_of(self, source: FormField) -> date | None:
        """Give the patient's answer to a date field, or their date of birth."""
        if source.code == BIRTH_DATE:
            return self.birth_date
        value = self.fields.get(source.code)
        return None if value is None else source.as_date(value)

    def has_fault_in(self, source: FormField) -> bool:
        place = place_of(source)
        return place in self.wrong or place in self.missing


def place_of(source: FormField) -> str:
    """Give the place of a field, or of the date of birth, in a patient's document."""
    return BIRTH_DATE if source.code == BIRTH_DATE else f"fields.{source.code}"


def tells_identity(form: EntryForm, subject: Factor | FormField, rule: Question | None = None) -> bool:
    """Say whether a value gives an identifying answer away, as an age in days does. One in years does not.

    With a `rule`, the value is the one that this rule tests.
    """
    if isinstance(subject, Factor):
        from_identity = any(form.date_with_code[code].identifying for code in subject.sources)
        return from_identity and subject.elapsed != "years"
    is_age_in_years = rule is not None and rule.elapsed == "years" and rule.counts_completed
    return subject.identifying and not is_age_in_years


def read_fields(form: EntryForm, given: Mapping[str, Any], moment: Moment, intake: Intake) -> None:
    """Add each field's value to `intake`, or note what is wrong or missing."""
    for code in given.keys() - form.field_with_code.keys():
        intake.wrong[f"fields.{code}"] = ["The trial has no such field."]
    for asked in form.fields:
        answer = given.get(asked.code)
        if answer is None or (isinstance(answer, str) and not answer.strip()):
            if asked.required and not (asked.identifying and intake.unidentified):
                intake.missing[place_of(asked)] = ["This is required."]
            continue
        try:
            intake.fields[asked.code] = asked.read(answer, moment)
        except Invalid as refusal:
            intake.wrong[place_of(asked)] = [refusal.detail]


def read_factors(form: EntryForm, given: Mapping[str, Any], moment: Moment, intake: Intake) -> None:
    """Add each factor's value and level to `intake`, or note what is wrong or missing.

    A range that no rule goes with may be the protocol's own limit. So once a question has excluded the
    patient, a number outside such a range is taken as true, and the screening can be logged.
    """
    for code in given.keys() - form.factor_with_code.keys():
        intake.wrong[f"factors.{code}"] = ["The trial has no such factor."]
    for factor in form.factors:
        answer = given.get(factor.code)
        try:
            if factor.of:
                _read_calculated(form, factor, answer, moment, intake)
            elif answer is None:
                intake.missing[f"factors.{factor.code}"] = ["This is required."]
            else:
                _take(form, factor, answer, intake)
        except Invalid as refusal:
            intake.wrong[f"factors.{factor.code}"] = [refusal.detail]


def apply_rules(form: EntryForm, given: Mapping[str, bool], moment: Moment, intake: Intake) -> None:
    """Answer each rule from the values in `intake`. `given` holds the recruiter's own answers to criteria.

    The recruiter answers a rule only if its value is not known because the patient is unidentified.
    """
    for rule in form.rules:
        subject = form.subject_of(rule)
        assert subject
        value = _tested_value(rule, subject, moment, intake)
        is_identifying = isinstance(subject, FormField) and subject.identifying
        if value is None and is_identifying and intake.unidentified:
            intake.answer(rule, given.get(rule.code))
        elif rule.code in given and (value is None or given[rule.code] != rule.holds_for(value)):
            intake.wrong[f"eligibility.{rule.code}"] = [
                f"Trialsite answers this from “{subject.name}”. Check that, and leave this answer out."
            ]
        elif value is not None:
            may_be_kept = not tells_identity(form, subject, rule)
            words = _value_in_words(rule, subject, value)
            intake.tested[rule.code] = words
            intake.answer(rule, rule.holds_for(value), words if may_be_kept else None)


def _take(form: EntryForm, factor: Factor, answer: object, intake: Intake) -> None:
    """Add one factor's value and level to `intake`, or refuse the answer."""
    value: str | float
    if intake.exclusions and _is_range_waived(form, factor, intake):
        value = read_number(answer)
        level = factor.band_of(value)
        if not factor.is_in_range(value):
            intake.out_of_range.append(factor.code)
    else:
        value, level = factor.read(answer)
    intake.values[factor.code] = value
    intake.levels[factor.code] = level


def _is_range_waived(form: EntryForm, factor: Factor, intake: Intake) -> bool:
    """Say whether a question has excluded the patient, and no rule tests this number."""
    if not factor.cuts or any(rule.of == factor.code for rule in form.rules):
        return False
    return any(intake.eligibility.get(asked.code) is (not asked.required_answer) for asked in form.questions)


def _read_calculated(form: EntryForm, factor: Factor, answer: object, moment: Moment, intake: Intake) -> None:
    """Calculate a factor from its dates. While one of them is not known, `answer` is an estimate."""
    assert factor.elapsed
    sources = [form.date_with_code[code] for code in factor.sources]
    if any(map(intake.has_fault_in, sources)):
        return
    unknown = [source for source in sources if intake.date_of(source) is None]
    if unknown and answer is None:
        intake.missing[f"factors.{factor.code}"] = [f"“{unknown[0].name}” is not known, so give an estimate."]
    elif unknown:
        _take(form, factor, answer, intake)
    elif (value := _elapsed(sources, factor.elapsed, moment, intake)) is not None:
        result = f"“{factor.name}” is then {number_in_words(value)}"
        # A program's own calculation is made a little earlier, or is rounded in another way.
        if answer is not None and abs(read_number(answer) - value) >= 1:
            raise Invalid(f"This does not fit “{sources[0].name}”, as {result}. Check both.")
        try:
            _take(form, factor, value, intake)
        except Invalid:
            intake.wrong[place_of(sources[0])] = [
                f"Check this. {result}, and must be a number {factor.range_in_words}."
            ]


def _elapsed(
    sources: list[FormField], unit: Unit, moment: Moment, intake: Intake, *, exactly: bool = False
) -> float | None:
    """Give the time between two known dates, or between one and the randomization.

    If they are in the wrong order, it notes the fault and gives None.
    """
    times = [intake.date_of(source) or moment.at for source in sources]
    if len(sources) == 2:
        fault = f"This cannot be after “{sources[1].name}”."
    elif sources[0].when == "future":
        times.insert(0, moment.at)
        fault = "This cannot be before the randomization."
    else:
        times.append(moment.at)
        fault = "This cannot be after the randomization."
    start, end = times
    if moment.is_before(end, start):
        intake.wrong[place_of(sources[0])] = [fault]
        return None
    return moment.elapsed_exactly(start, end, unit) if exactly else moment.elapsed(start, end, unit)


def _tested_value(
    rule: Question, subject: Factor | FormField, moment: Moment, intake: Intake
) -> float | date | None:
    """Give what a rule compares with its limits, or None if that is not known."""
    if isinstance(subject, Factor):
        return intake.values.get(subject.code)
    if not subject.is_date:
        number = intake.fields.get(subject.code)
        return None if isinstance(number, str) else number
    day = intake.date_of(subject)
    if day is None:
        return None
    if rule.elapsed:
        return _elapsed([subject], rule.elapsed, moment, intake, exactly=not rule.counts_completed)
    return moment.day_of(day)


def _value_in_words(rule: Question, subject: Factor | FormField, value: float | date) -> str:
    if isinstance(value, date):
        return date_in_words(value)
    unit: str | None
    if isinstance(subject, Factor):
        unit = None if subject.elapsed == "years" else subject.elapsed
    else:
        unit = rule.elapsed or subject.unit
    if unit == "hours" and value != int(value):
        hours, minutes = divmod(round(value * 60), 60)
        return f"{hours} h {minutes} min"
    return f"{number_in_words(value)} {unit}" if unit else number_in_words(value)
