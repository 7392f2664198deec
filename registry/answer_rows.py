"""Puts a patient's answers into words, beside the questions of their version of the enrolment form."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from datetime import date
from typing import Any

from registry import masking
from registry.asked import Asked
from registry.free_text import Reader
from registry.identity import ERASED, first_identity_of, identity_of
from registry.intake import CONSENT_QUESTION
from registry.models import Patient
from trialsite.trials.entry_form.answers import answer_in_words
from trialsite.trials.entry_form.criteria import Question
from trialsite.trials.entry_form.dates import date_in_words
from trialsite.trials.entry_form.factors import Factor
from trialsite.trials.entry_form.fields import BIRTH_DATE, FormField
from trialsite.trials.entry_form.form import EntryForm

ANSWERS = "Answers"
NOT_GIVEN = "Not given"
NOT_KNOWN = "Not known"
NOT_CHECKED = "Not checked"


@dataclass(frozen=True)
class Row:
    """One question and its answer. `first` is the answer as randomized, and `note` says how it was found."""

    code: str
    question: str
    answer: str
    first: str
    note: str = ""
    help: str | None = None
    is_unmet: bool = False

    @property
    def is_corrected(self) -> bool:
        return self.first != self.answer


def sections(asked: Asked, patient: Patient, reader: Reader) -> dict[str, list[Row]]:
    """Give all of a patient's answers under their headings. A heading without answers is left out."""
    form = asked.form
    consent = Row("consent", CONSENT_QUESTION, "Yes", "Yes")
    found = {
        ANSWERS: [*_field_rows(asked, patient, reader), *_factor_rows(form, patient)],
        "Inclusion criteria": [_criterion_row(asked, patient, each) for each in form.inclusions],
        "Exclusion criteria": [_criterion_row(asked, patient, each) for each in form.exclusions],
        "Other criteria": list(_unworded_rows(form, patient)),
        "Consent": [] if asked.trial.randomizes_consent else [consent],
    }
    return {heading: rows for heading, rows in found.items() if rows}


def identity_rows(form: EntryForm, patient: Patient) -> list[Row]:
    """Give the initials and date of birth, if the trial collects them and they have not been erased."""
    if not form.collects_identity or patient.erased_at:
        return []
    present = _identity_in_words(identity_of(patient))
    first = _identity_in_words(first_identity_of(patient))
    rows = []
    for place, question in (("initials", "Initials"), (BIRTH_DATE, "Date of birth")):
        first_absent = ERASED if place in patient.erased_answers else NOT_KNOWN
        rows.append(Row(place, question, present[place] or NOT_KNOWN, first[place] or first_absent))
    return rows


def identifying_answers(patient: Patient, reader: Reader) -> list[tuple[str, str]]:
    """List the name and answer of each identifying field that the patient has, to tell who they are."""
    if not patient.fields:
        return []
    values = reader.fields(patient)
    return [
        (field.name, answer_in_words(field, values[code], patient.site.timezone))
        for code, field in reader.trial.fields_ever_asked.items()
        if field.identifying and code in values
    ]


def unmet_rules(form: EntryForm, patient: Patient) -> list[Question]:
    """List the rules that the patient does not meet, after a correction or an outside allocation."""
    answers = patient.present_eligibility
    return [rule for rule in form.rules if answers.get(rule.code) not in (None, rule.required_answer)]


def unknown_dates(factor: Factor, patient: Patient) -> list[str]:
    """List the codes of the dates from which a factor is calculated, and which the record lacks."""
    known = {**patient.fields, BIRTH_DATE: patient.birth_date}
    return [code for code in factor.sources if known.get(code) is None]


def _identity_in_words(identity: dict[str, str | None]) -> dict[str, str | None]:
    born = identity[BIRTH_DATE]
    return identity | {BIRTH_DATE: born and date_in_words(date.fromisoformat(born))}


def _field_rows(asked: Asked, patient: Patient, reader: Reader) -> Iterator[Row]:
    """Yield the fields of the patient's version, and then the later ones that were filled in."""
    values = reader.fields(patient)
    first_values = reader.first_fields(patient)
    zone = patient.site.timezone
    for code in dict.fromkeys([*asked.form.field_with_code, *values]):
        field = asked.field(code)
        was_asked = code in asked.form.field_with_code
        is_identifying = asked.is_identifying(code)
        absent = NOT_KNOWN if is_identifying and patient.unidentified else NOT_GIVEN
        first_absent = NOT_KNOWN if is_identifying and patient.was_unidentified else NOT_GIVEN
        if f"fields.{code}" in patient.erased_answers:
            first_absent = ERASED
        if is_identifying and patient.erased_at:
            absent = ERASED
            first_absent = ERASED
        answer = _field_in_words(field, values, zone) or absent
        first = _field_in_words(field, first_values, zone) or first_absent
        if code not in values and first in (NOT_KNOWN, NOT_GIVEN):
            answer = first
        note = "" if was_asked else "This field was added after the patient was randomized."
        yield Row(code, field.name, answer, first, note, field.help)


def _field_in_words(field: FormField, values: Mapping[str, Any], zone: str) -> str:
    return answer_in_words(field, values[field.code], zone) if field.code in values else ""


def _factor_rows(form: EntryForm, patient: Patient) -> Iterator[Row]:
    for factor in form.factors:
        answer = _factor_in_words(factor, patient.values, patient.levels)
        first = _factor_in_words(factor, patient.first_values, patient.allocation.levels)
        yield Row(factor.code, factor.name, answer, first, _how_found(form, factor, patient), factor.help)


def _factor_in_words(factor: Factor, values: Mapping[str, Any], levels: Mapping[str, str]) -> str:
    """Write a patient's value of a factor. A number is followed by its level."""
    value = answer_in_words(factor, values[factor.code], "UTC")
    return f"{value} ({levels[factor.code]})" if factor.cuts else value


def _how_found(form: EntryForm, factor: Factor, patient: Patient) -> str:
    """Say whether a factor was calculated or estimated. It is empty for one that is simply asked."""
    if not factor.of:
        return ""
    unknown = unknown_dates(factor, patient)
    if not unknown:
        earlier = " At randomization it was an estimate." if _was_estimated(factor, patient) else ""
        return f"Calculated: {form.calculation_in_words(factor)}.{earlier}"
    if patient.erased_at:
        # Whether the date was once known cannot be told any more.
        return f"{form.calculation_in_words(factor)}. The date is not on record."
    return f"Estimated, as “{form.date_with_code[unknown[0]].name}” is not known."


def _was_estimated(factor: Factor, patient: Patient) -> bool:
    """Say whether a date from which the factor is calculated was not known at randomization."""
    first = masking.first_values(patient)
    places = [code if code == BIRTH_DATE else f"fields.{code}" for code in factor.sources]
    return any(first.get(place) is None and place not in patient.erased_answers for place in places)


def _criterion_row(asked: Asked, patient: Patient, criterion: Question) -> Row:
    answer = patient.present_eligibility.get(criterion.code)
    first = patient.eligibility.get(criterion.code)
    return Row(
        criterion.code,
        criterion.question,
        _yes_or_no(answer),
        _yes_or_no(first),
        _how_answered(asked.form, patient, criterion) if criterion.of else "",
        is_unmet=answer not in (None, criterion.required_answer),
    )


def _how_answered(form: EntryForm, patient: Patient, rule: Question) -> str:
    """Give a rule in words, and say so if Trialsite could not apply it."""
    words = f"Rule: {form.rule_in_words(rule)}."
    subject = form.subject_of(rule)
    assert subject
    known = {**patient.values, **patient.fields, BIRTH_DATE: patient.birth_date}
    if known.get(subject.code) is not None or patient.erased_at:
        return words
    if rule.code in patient.present_eligibility:
        return f"{words} The recruiter answered it, as “{subject.name}” is not known."
    return f"{words} “{subject.name}” was left blank."


def _unworded_rows(form: EntryForm, patient: Patient) -> Iterator[Row]:
    """Yield, by its code, any answer whose question the version lacks, so that no answer goes unshown."""
    worded = {criterion.code for criterion in form.eligibility}
    for code in sorted(patient.eligibility.keys() - worded):
        answer = _yes_or_no(patient.eligibility[code])
        yield Row(code, code, answer, answer, "The wording of this question is not on record.")


def _yes_or_no(answer: bool | None) -> str:
    if answer is None:
        return NOT_CHECKED
    return "Yes" if answer else "No"
