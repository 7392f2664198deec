"""Describes all that an enrolment form asks and enforces, for the activation review and the certificate."""

from collections.abc import Iterator
from dataclasses import dataclass

from trialsite.trials.entry_form.caps import Cap
from trialsite.trials.entry_form.criteria import Question
from trialsite.trials.entry_form.factors import Factor
from trialsite.trials.entry_form.fields import TYPES, FormField
from trialsite.trials.entry_form.form import EntryForm
from trialsite.trials.entry_form.identifiers import SITE_MARK, Identifiers

WITH_A_REASON = "These can change later, with a reason. Each change makes a new version of the form."
FACTORS_LATER = (
    "No factor can be added or removed later, and group boundaries are fixed. An amendment can add a "
    "category. A factor's name, help text, range and calculation can change, with a reason."
)
FIELDS_LATER = f"{WITH_A_REASON} A field keeps its type and unit, and an identifying one stays so."
_MARKS = {"#": "Each # is a digit.", "@": "Each @ is a letter.", SITE_MARK: "{site} is the site's code."}
_WHEN = {"past": ", not in the future", "future": ", not before the randomization", None: ""}


@dataclass(frozen=True)
class Row:
    """One item of a description. `options` are its levels or choices, and `notes` are shown smaller."""

    term: str
    value: str
    notes: tuple[str, ...] = ()
    options: tuple[str, ...] = ()


@dataclass(frozen=True)
class Section:
    """Rows under a heading. `later` says how they can change once the trial is activated."""

    title: str
    later: str
    rows: list[Row]


def form_sections(form: EntryForm) -> Iterator[Section]:
    """Describe the form. A part that it lacks gets one row and no section, to keep a simple trial short."""
    parts = [
        Section("Factors", FACTORS_LATER, [_factor_row(form, factor) for factor in form.factors]),
        Section("Fields", FIELDS_LATER, [_field_row(field) for field in form.fields]),
        Section(
            "Inclusion criteria", WITH_A_REASON, [_criterion_row(form, each) for each in form.inclusions]
        ),
        Section(
            "Exclusion criteria", WITH_A_REASON, [_criterion_row(form, each) for each in form.exclusions]
        ),
        Section("Caps on levels", WITH_A_REASON, [_cap_row(form, cap) for cap in form.caps]),
    ]
    yield from (part for part in parts if part.rows)
    lacking = [
        Row(part.title, "None", ("No factor can be added later.",) if part.later == FACTORS_LATER else ())
        for part in parts
        if not part.rows
    ]
    title = "The rest of the enrolment form" if lacking else "Patient IDs"
    yield Section(title, WITH_A_REASON, [_identifier_row(form.identifiers), *lacking])


def _factor_row(form: EntryForm, factor: Factor) -> Row:
    if factor.levels:
        return Row(factor.name, "One of these categories:", _notes(factor), factor.labels)
    value = f"A number {factor.range_in_words}" if factor.range_in_words else "Any number"
    notes = _notes(factor)
    if calculation := form.calculation_in_words(factor):
        notes = (f"Calculated by Trialsite: {calculation}", *notes)
    return Row(factor.name, f"{value}, in these groups:", notes, factor.labels)


def _field_row(field: FormField) -> Row:
    kind = TYPES[field.type] + _WHEN[field.when]
    if field.type == "number":
        kind = "Whole number" if field.whole else "Number"
        if field.range_in_words:
            kind += f" {field.range_in_words}"
        elif field.unit:
            kind += f", in {field.unit}"
    notes = _notes(field)
    if field.identifying:
        notes = ("It can identify the patient, and is erased with their other identifying details.", *notes)
    need = "Required" if field.required else "Optional"
    ending = ":" if field.choices else ""
    return Row(field.name, f"{need}. {kind}{ending}", notes, field.choices)


def _criterion_row(form: EntryForm, criterion: Question) -> Row:
    code = f"Code: {criterion.code}"
    if not criterion.of:
        answer = "yes" if criterion.required_answer else "no"
        return Row(criterion.question, f"The recruiter must answer {answer}.", (code,))
    outcome = "Any other value excludes" if criterion.required_answer else "Such a value excludes"
    note = f"Trialsite checks this. {outcome} the patient."
    return Row(criterion.question, form.rule_in_words(criterion), (note, code))


def _cap_row(form: EntryForm, cap: Cap) -> Row:
    return Row(form.levels_in_words(cap), f"At most {form.places_in_words(cap)}")


def _identifier_row(identifiers: Identifiers | None) -> Row:
    if identifiers is None:
        return Row("Patient IDs", "Typed by the recruiter, with no pattern")
    source = "Issued by Trialsite in" if identifiers.issued else "Typed by the recruiter, and checked against"
    key = " ".join(meaning for mark, meaning in _MARKS.items() if mark in identifiers.pattern)
    return Row("Patient IDs", f"{source} the pattern {identifiers.pattern}", (key,))


def _notes(item: Factor | FormField) -> tuple[str, ...]:
    code = f"Code: {item.code}"
    return (f"Help text: {item.help}", code) if item.help else (code,)
