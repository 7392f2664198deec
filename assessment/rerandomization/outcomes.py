"""Read outcomes from a table, and match them with the trial's patients by patient ID."""

from collections.abc import Callable, Sequence
from typing import Annotated, Literal, NamedTuple

from pydantic import BaseModel, Field
from typing_extensions import TypedDict

from assessment.engine.simulation.cells import find_column, is_missing, number_reader
from assessment.engine.simulation.pieces import MAX_PATIENTS
from registry.identity import erased_key, hashed_key, identifier_key
from trialsite.errors import Invalid, TooLarge
from trialsite.tables import Table, quoted, read_table
from trialsite.trials.models import Trial

OutcomeKind = Literal["continuous", "binary"]

PATIENT_ID_HEADINGS = (
    "patient_id",
    "patient identifier",
    "identifier",
    "patient",
    "record_id",
    "subject_id",
    "id",
)
BINARY_WORDS = dict.fromkeys(("yes", "y", "true"), 1.0) | dict.fromkeys(("no", "n", "false"), 0.0)
LARGEST_OUTCOME = 1e15
# An unmatched patient ID is stored and shown, so it is cut to this length.
LONGEST_SHOWN_ID = 64


class OutcomeRow(NamedTuple):
    """One row of outcomes as the user gave it. `value` is None if it is missing."""

    row: int
    patient_id: str
    value: float | None


# There can be 100,000 of these. As models they would take several times the time and the memory.
class Unmatched(TypedDict):
    """A row whose patient ID belongs to no patient of the trial."""

    row: Annotated[
        int, Field(description="In the file; through the API, the place among `outcomes`, from 1.")
    ]
    patient_id: str


class LeftOut(BaseModel):
    """The rows and patients that an analysis could not use."""

    unmatched: list[Unmatched] = Field(description="Rows whose patient ID matches no patient.")
    without_row: list[int] = Field(description="The randomization numbers of patients with no row.")
    without_value: list[int] = Field(
        description="The randomization numbers of patients whose row has no value."
    )


def read_outcomes(
    content: bytes, kind: OutcomeKind, id_column: str = "", value_column: str = ""
) -> tuple[str, list[OutcomeRow]]:
    """Read a file of outcomes, and return the heading of the outcome's column and the rows.

    A column that is not named is looked for under its usual headings.
    """
    aliases = (id_column,) if id_column else PATIENT_ID_HEADINGS
    table = read_table(content, headings=[*aliases, value_column or "outcome"])
    if len(table.rows) > MAX_PATIENTS:
        raise TooLarge(f"The file has more than {MAX_PATIENTS:,} rows.")
    id_index = find_column(table, aliases, "id_column")
    value_index = _value_column(table, id_index, value_column)
    heading = table.columns[value_index]
    read = _cell_reader(kind, [row.cells[value_index] for row in table.rows])
    rows = []
    for number, cells in table.rows:
        cell = cells[value_index]
        try:
            value = None if is_missing(cell) else read(cell)
        except Invalid as refusal:
            raise Invalid(f"Row {number}, column {quoted(heading)}: {refusal.detail}") from None
        rows.append(OutcomeRow(number, cells[id_index], value))
    return heading, rows


def match(trial: Trial, rows: Sequence[OutcomeRow], kind: OutcomeKind) -> tuple[dict[int, float], LeftOut]:
    """Return the outcomes by randomization number, and what was left out.

    A patient whose ID was erased is still found. A row that matches no patient is listed as left out. Refuse
    two rows for one patient, and an upload in which no row matches.
    """
    numbers = dict(trial.patients.filter(number__lte=trial.enrolled).values_list("key", "number"))
    has_erased = any(key.startswith(erased_key("")) for key in numbers)
    found: dict[int, OutcomeRow] = {}
    unmatched = []
    for given in rows:
        _check_value(given, kind)
        key = identifier_key(given.patient_id)
        number = numbers.get(key)
        if number is None and has_erased:
            number = numbers.get(erased_key(hashed_key(trial.pk, key)))
        if number is None:
            unmatched.append(Unmatched(row=given.row, patient_id=given.patient_id[:LONGEST_SHOWN_ID]))
            continue
        first = found.setdefault(number, given)
        if first is not given:
            both = f"Rows {first.row} and {given.row} are both for {quoted(given.patient_id)}."
            raise Invalid(f"{both} Give each patient one row.")
    if not found:
        example = f", such as {quoted(rows[0].patient_id)} in row {rows[0].row}," if rows else ""
        raise Invalid(f"None of the patient IDs{example} matches a patient in this trial.")
    left_out = LeftOut(
        unmatched=unmatched,
        without_row=sorted(set(numbers.values()) - found.keys()),
        without_value=sorted(number for number, given in found.items() if given.value is None),
    )
    values = {number: given.value for number, given in found.items() if given.value is not None}
    return values, left_out


def _value_column(table: Table, id_index: int, heading: str) -> int:
    """Find the outcome's column: the one with this heading, or else the only other one, or else "outcome"."""
    others = [index for index in range(len(table.columns)) if index != id_index]
    if not heading and len(others) == 1:
        return others[0]
    value_index = find_column(table, [heading or "outcome"], "value_column")
    if value_index == id_index:
        raise Invalid.at("value_column", "This column holds the patient IDs. Choose the outcome column.")
    return value_index


def _cell_reader(kind: OutcomeKind, column: list[str]) -> Callable[[str], float]:
    """Return the function that reads a cell of this column. A binary outcome may also be yes or no."""
    read_number = number_reader(column)

    def read_binary(cell: str) -> float:
        try:
            return BINARY_WORDS[cell.casefold()] if cell.isalpha() else read_number(cell)
        except (KeyError, Invalid):
            raise Invalid(f"{quoted(cell)} is not a binary outcome. Write 1 or 0, or yes or no.") from None

    return read_binary if kind == "binary" else read_number


def _check_value(given: OutcomeRow, kind: OutcomeKind) -> None:
    if kind == "binary" and given.value not in (0, 1, None):
        raise Invalid(f"Row {given.row}: A binary outcome is 1 or 0, not {given.value:g}.")
    if abs(given.value or 0) > LARGEST_OUTCOME:
        raise Invalid(f"Row {given.row}: The outcome is too large. Give it in larger units.")
