"""Export each patient's answers to the enrolment form, and the wording of each version of that form.

A code cannot hold a full stop, and each column here has one. So none can have the name of a factor's column.
"""

from collections.abc import Iterator, Sequence
from typing import Any

from assessment.exports.columns import Column, ExportedColumn, Row, Table
from registry.intake import CONSENT_QUESTION
from trialsite.trials.access import Access
from trialsite.trials.entry_form.criteria import Question
from trialsite.trials.entry_form.factors import Factor
from trialsite.trials.entry_form.fields import BIRTH_DATE, TYPES, FormField
from trialsite.trials.entry_form.form import EntryForm
from trialsite.trials.entry_form.versions import FormHistory
from trialsite.trials.models import Trial

# What the columns read from a patient's row, besides what `patients` asks for itself.
PATIENT_FIELDS = [
    "fields",
    "first_fields",
    "eligibility",
    "corrected_eligibility",
    "birth_date",
    "erased_answers",
    "unidentified",
    "identified_at",
]
CONSENT_COLUMN = "form.consent"

_YES_OR_NO = ("0", "1")
_COLUMN_TYPES: dict[str, Any] = {"choice": "text", "yes_no": "integer"}


def columns(trial: Trial) -> Iterator[ExportedColumn]:
    """Yield the patients' columns for all that any version of the form asked, except identifying fields."""
    history = FormHistory(trial)
    forms = [version.form for version in history.versions] or [trial.form]
    about = "The version of the enrolment form. The table `form` has its questions."
    yield Column("form.version", "integer", about), lambda row: history.version_for(row["number"]).version
    if not trial.randomizes_consent:
        yield Column(CONSENT_COLUMN, "integer", f"1 for yes: {CONSENT_QUESTION}", _YES_OR_NO), lambda row: 1
    if any(form.asks_identity for form in forms):
        about = "1 if the patient was enrolled unidentified."
        unidentified = Column("form.unidentified", "integer", about, _YES_OR_NO)
        yield unidentified, lambda row: int(row["unidentified"] or row["identified_at"] is not None)
        about = "When a patient who was enrolled unidentified was named."
        yield Column("form.identified_at", "datetime", about), lambda row: row["identified_at"]
    for factor in trial.factor_list:
        if any(form.factor_with_code[factor.code].of for form in forms):
            yield _estimated_column(factor, history)
    for definitions in _by_code([form.fields for form in forms]):
        if not definitions[-1].identifying:
            yield from _field_columns(definitions)
    for criteria in _by_code([form.eligibility for form in forms]):
        yield from _criterion_columns(criteria)


def wording(access: Access) -> Table:
    """Make the table of the form's versions, with a row for each question of each."""
    trial = access.trial

    def rows() -> Iterator[Sequence[object]]:
        versions = FormHistory(trial).versions
        identifying = {field.code for each in versions for field in each.form.fields if field.identifying}
        for version in versions:
            cells = {"version": version.version, "since": version.at, "first_number": version.first_number}
            for item in _items(trial, version.form, identifying):
                yield [(cells | item).get(column.name) for column in described]

    kinds = ("field", "factor", "inclusion", "exclusion", "consent")
    described = [
        Column("version", "integer", "The version of the enrolment form."),
        Column("since", "datetime", "When the version came into use."),
        Column("first_number", "integer", "The next randomization number at that time."),
        Column("kind", "text", "What the row describes.", kinds),
        Column("code", "text", "Its code."),
        Column("column", "text", "The answer's column among the patients. An identifying field has none."),
        Column("question", "text", "The name or question, as this version worded it."),
        Column("help", "text", "The text that was shown under it."),
        Column("type", "text", "The type of the answer.", tuple(TYPES)),
        Column("required", "integer", "1 if it had to be answered.", _YES_OR_NO),
        Column("unit", "text", "The unit of a number."),
        Column("minimum", "number", "The lowest number that the form took."),
        Column("maximum", "number", "The highest number that the form took."),
        Column("choices", "text", "The choices, levels or bands, with | between them."),
        Column("calculation", "text", "How Trialsite calculated a factor, or when a rule gave yes."),
    ]
    return Table(described, rows)


def _by_code(lists: Sequence[Sequence[Any]]) -> list[list[Any]]:
    """Group the items of all versions by their codes, oldest first. A later item's columns so come last."""
    grouped: dict[str, list[Any]] = {}
    for items in lists:
        for item in items:
            grouped.setdefault(item.code, []).append(item)
    return list(grouped.values())


def _estimated_column(factor: Factor, history: FormHistory) -> ExportedColumn:
    def is_estimated(row: Row) -> int | None:
        asked = history.version_for(row["number"]).form.factor_with_code[factor.code]
        if not asked.of:
            return None
        born = (row["first_identity"] or row)[BIRTH_DATE]
        known = {*_first_fields(row), *(place.removeprefix("fields.") for place in row["erased_answers"])}
        if born:
            known.add(BIRTH_DATE)
        return int(not known.issuperset(asked.sources))

    about = f"{factor.name}: 1 if it was estimated at randomization, and 0 if it was calculated from dates."
    return Column(f"factors.{factor.code}.estimated", "integer", about, _YES_OR_NO), is_estimated


def _field_columns(definitions: list[FormField]) -> Iterator[ExportedColumn]:
    """Yield a field's columns, as randomized and as corrected. They are described in its latest wording."""
    field = definitions[-1]
    choices = list(dict.fromkeys(choice for each in definitions for choice in each.choices))
    first = field_column(field, choices, "", "as randomized")
    yield first, lambda row: field_cell(field, _first_fields(row))
    corrected = field_column(field, choices, ".corrected", "as corrected")
    yield corrected, lambda row: field_cell(field, row["fields"])


def field_column(field: FormField, choices: Sequence[str], suffix: str, when: str) -> Column:
    """Describe a column of a field's answers. `when` says which answers, such as "as corrected"."""
    kind = _COLUMN_TYPES.get(field.type, field.type)
    name = f"{field.name} ({field.unit})" if field.unit else field.name
    if field.type == "yes_no":
        name = f"{field.name} (1 for yes)"
        choices = _YES_OR_NO
    return Column(f"fields.{field.code}{suffix}", kind, f"{name}, {when}.", choices)


def field_cell(field: FormField, answers: Row) -> object:
    """Give a field's cell, from a patient's answers to all fields."""
    value = answers.get(field.code)
    if value is not None and field.is_date:
        return field.as_date(value)
    return as_number(value) if field.type == "yes_no" else value


def _first_fields(row: Row) -> Row:
    fields: Row = row["fields"] if row["first_fields"] is None else row["first_fields"]
    return fields


def _criterion_columns(definitions: list[Question]) -> Iterator[ExportedColumn]:
    """Yield a criterion's column. A rule gets a second, as a correction can change its answer."""
    code = definitions[-1].code
    question = definitions[-1].question
    if len({each.question for each in definitions}) > 1:
        question += " (The table `form` has its earlier wording.)"

    def corrected(row: Row) -> int | None:
        has_changed = row["corrected_eligibility"] is not None
        return as_number(row["corrected_eligibility" if has_changed else "eligibility"].get(code))

    first = Column(f"eligibility.{code}", "integer", f"1 for yes, as randomized: {question}", _YES_OR_NO)
    yield first, lambda row: as_number(row["eligibility"].get(code))
    if any(each.of for each in definitions):
        about = f"1 for yes, as corrected: {question}"
        yield Column(f"eligibility.{code}.corrected", "integer", about, _YES_OR_NO), corrected


def as_number(answer: bool | None) -> int | None:
    return None if answer is None else int(answer)


def _items(trial: Trial, form: EntryForm, identifying: set[str]) -> Iterator[Row]:
    """Yield the cells that describe each question of one version."""
    for field in form.fields:
        yield _asked(field) | {
            "kind": "field",
            "column": None if field.code in identifying else f"fields.{field.code}",
            "type": field.type,
            "required": int(field.required),
            "unit": field.unit,
            "choices": " | ".join(field.choices),
        }
    for factor in form.factors:
        yield _asked(factor) | {
            "kind": "factor",
            "column": factor.code,
            "type": "number" if factor.cuts else "choice",
            "required": 1,
            "choices": " | ".join(factor.labels),
            "calculation": form.calculation_in_words(factor),
        }
    for criterion in form.eligibility:
        kind = "inclusion" if criterion.required_answer else "exclusion"
        cells = _yes_or_no(kind, criterion.code, f"eligibility.{criterion.code}", criterion.question)
        if criterion.of:
            cells |= {"required": None, "calculation": form.rule_in_words(criterion)}
        yield cells
    if not trial.randomizes_consent:
        yield _yes_or_no("consent", "consent", CONSENT_COLUMN, CONSENT_QUESTION)


def _asked(item: Factor | FormField) -> Row:
    limits = {"minimum": item.minimum, "maximum": item.maximum}
    return {"code": item.code, "question": item.name, "help": item.help, **limits}


def _yes_or_no(kind: str, code: str, column: str, question: str) -> Row:
    cells: Row = {"kind": kind, "code": code, "column": column, "question": question}
    return cells | {"type": "yes_no", "required": 1}
