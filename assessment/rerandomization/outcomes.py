"""Outcomes by patient identifier: read from a table, and matched with the trial's patients."""

from collections.abc import Callable, Sequence
from typing import Literal, NamedTuple

from pydantic import BaseModel, Field

from assessment.engine.simulation.cells import find_column, is_missing, number_reader
from assessment.engine.simulation.pieces import MAX_PATIENTS
from registry.identity import erased_key, hashed_key, identifier_key
from trialsite.errors import Invalid, TooLarge
from trialsite.tables import Table, quoted, read_table
from trialsite.trials.models import Trial

OutcomeKind = Literal["continuous", "binary"]

IDENTIFIERS = ("patient_id", "patient identifier", "identifier", "patient", "record_id", "subject_id", "id")
ANSWERS = dict.fromkeys(("yes", "y", "true"), 1.0) | dict.fromkeys(("no", "n", "false"), 0.0)
LARGEST = 1e15


class Given(NamedTuple):
    row: int
    patient_id: str
    value: float | None


class Unmatched(BaseModel):
    row: int = Field(description="In the file; through the API, the place among `outcomes`, from 1.")
    patient_id: str


class LeftOut(BaseModel):
    unmatched: list[Unmatched] = Field(description="Rows whose identifier is no patient's.")
    without_row: list[int] = Field(description="The numbers of the patients who have no row.")
    without_value: list[int] = Field(description="The numbers of those whose row has no value.")


def read_outcomes(
    content: bytes, kind: OutcomeKind, id_column: str = "", value_column: str = ""
) -> tuple[str, list[Given]]:
    """The heading of the outcome's column, and the rows."""
    aliases = (id_column,) if id_column else IDENTIFIERS
    table = read_table(content, headings=[*aliases, value_column or "outcome"])
    if len(table.rows) > MAX_PATIENTS:
        raise TooLarge(f"The file has more than {MAX_PATIENTS:,} rows.")
    who = find_column(table, aliases, "id_column")
    what = _value_column(table, who, value_column)
    read = _reader(kind, [row.cells[what] for row in table.rows])
    rows = []
    for number, cells in table.rows:
        try:
            rows.append(Given(number, cells[who], None if is_missing(cells[what]) else read(cells[what])))
        except Invalid as refusal:
            raise Invalid(f"Row {number}, column {quoted(table.columns[what])}: {refusal.detail}") from None
    return table.columns[what], rows


def match(trial: Trial, rows: Sequence[Given], kind: OutcomeKind) -> tuple[dict[int, float], LeftOut]:
    """Each patient's outcome by their number. A patient whose identifier was erased is still found."""
    numbers = dict(trial.patients.filter(number__lte=trial.enrolled).values_list("key", "number"))
    found: dict[int, Given] = {}
    unmatched = []
    for given in rows:
        _check_value(given, kind)
        key = identifier_key(given.patient_id)
        number = numbers.get(key) or numbers.get(erased_key(hashed_key(trial.pk, key)))
        if number is None:
            unmatched.append(Unmatched(row=given.row, patient_id=given.patient_id[:64]))
        elif (first := found.setdefault(number, given)) is not given:
            both = f"Rows {first.row} and {given.row} are both for {quoted(given.patient_id)}."
            raise Invalid(f"{both} Give each patient one row.")
    if not found:
        example = f", such as {quoted(rows[0].patient_id)} in row {rows[0].row}," if rows else ""
        raise Invalid(f"None of the identifiers{example} is that of a patient in this trial.")
    left_out = LeftOut(
        unmatched=unmatched,
        without_row=sorted(set(numbers.values()) - found.keys()),
        without_value=sorted(number for number, given in found.items() if given.value is None),
    )
    return {number: given.value for number, given in found.items() if given.value is not None}, left_out


def _value_column(table: Table, who: int, heading: str) -> int:
    others = [position for position in range(len(table.columns)) if position != who]
    if not heading and len(others) == 1:
        return others[0]
    if (what := find_column(table, [heading or "outcome"], "value_column")) == who:
        raise Invalid.at("value_column", "This is the column of the identifiers.")
    return what


def _reader(kind: OutcomeKind, column: list[str]) -> Callable[[str], float]:
    number = number_reader(column)

    def answer(cell: str) -> float:
        try:
            return ANSWERS[cell.casefold()] if cell.isalpha() else number(cell)
        except (KeyError, Invalid):
            raise Invalid(f"{quoted(cell)} is not a binary outcome. Write 1 or 0, or yes or no.") from None

    return answer if kind == "binary" else number


def _check_value(given: Given, kind: OutcomeKind) -> None:
    if kind == "binary" and given.value not in (0, 1, None):
        raise Invalid(f"Row {given.row}: A binary outcome is 1 or 0, not {given.value:g}.")
    if abs(given.value or 0) > LARGEST:
        raise Invalid(f"Row {given.row}: The outcome is too large. Give it in larger units.")
