"""Reads real patients from a user's table, and cuts numbers into bands."""

import re
from collections.abc import Callable, Mapping
from typing import Annotated, Any, Literal

from pydantic import Field, model_validator

from assessment.engine.simulation.cells import MAY_BE_THOUSANDS, find_column, is_missing, number_reader
from assessment.engine.simulation.columns import MAX_FACTORS, MAX_LEVELS, column
from assessment.engine.simulation.pieces import MAX_PATIENTS
from trialsite.documents import Document, Label, Name, parse
from trialsite.errors import Invalid, TooLarge
from trialsite.tables import Table, quoted, read_table
from trialsite.trials.entry_form.factors import Factor
from trialsite.trials.values import Number

_LONGER_THAN_ANY_LABEL = 100
_WHOLE = re.compile(r"(\d+)[.,]0+")


class Reading(Document):
    """How one factor is read from a table. The heading of its column alone is accepted too."""

    column: Name
    cuts: tuple[Number, ...] = ()
    cut_belongs: Literal["above", "below"] = "above"
    missing: Label | None = Field(
        None, description="The level for a missing value, which is otherwise refused."
    )

    @model_validator(mode="before")
    @classmethod
    def _from_heading(cls, data: Any) -> Any:
        return {"column": data} if isinstance(data, str) else data


class _Readings(Document):
    """Wraps the readings, so that a refusal names a place under `columns`."""

    columns: Annotated[dict[Label, Reading], Field(min_length=1, max_length=MAX_FACTORS)]


def read_columns(content: bytes, columns: Mapping[str, Any]) -> dict[str, Any]:
    """Read a simulation's `patients.columns` from a CSV or xlsx file, given each factor's `Reading`."""
    readings = parse(_Readings, {"columns": columns}).columns
    table = read_table(content, headings=[reading.column for reading in readings.values()])
    return columns_of(table, readings)


def columns_of(table: Table, readings: Mapping[str, Reading]) -> dict[str, Any]:
    """Return each factor of a table as the JSON of a `Column`. Refuse too many patients, or none."""
    if not table.rows:
        raise Invalid("The file has headings but no patients.")
    if len(table.rows) > MAX_PATIENTS:
        raise TooLarge(f"The file has more than {MAX_PATIENTS:,} patients.")
    return {factor: _read_factor(table, reading, f"columns.{factor}") for factor, reading in readings.items()}


def _read_factor(table: Table, reading: Reading, place: str) -> dict[str, Any]:
    position = find_column(table, [reading.column], place)
    cells = [row.cells[position] for row in table.rows]
    if reading.cuts:
        bands, level_of = _band_reader(reading, cells, place)
    else:
        bands = ()
        level_of = _category_reader()
    level_by_cell: dict[str, str] = {}
    for (number, _), cell in zip(table.rows, cells, strict=True):
        if cell not in level_by_cell:
            try:
                level_by_cell[cell] = _missing_level(reading) if is_missing(cell) else level_of(cell)
            except Invalid as refusal:
                raise Invalid(f"Row {number}, column {quoted(reading.column)}: {refusal.detail}") from None
    levels = bands or sorted(set(level_by_cell.values()), key=_natural_order)
    if len(levels) > MAX_LEVELS:
        raise TooLarge.at(place, f"There are more than {MAX_LEVELS:,} levels. For a number, give 'cuts'.")
    return column((level_by_cell[cell] for cell in cells), levels)


def _missing_level(reading: Reading) -> str:
    if reading.missing is None:
        raise Invalid("There is no value. Fill it in, or name a level for such patients with 'missing'.")
    return reading.missing


def _category_reader() -> Callable[[str], str]:
    """Return a function that gives a cell's level.

    Cells that differ only in letter case, or as 1 and 1.0 do, are one level, which is spelled as first met.
    """
    spellings: dict[str, str] = {}

    def level_of(cell: str) -> str:
        whole = None if MAY_BE_THOUSANDS.fullmatch(cell) else _WHOLE.fullmatch(cell)
        text = whole[1] if whole else " ".join(cell.split())
        level: str = parse(Label, text)
        return spellings.setdefault(level.casefold(), level)

    return level_of


def _band_reader(
    reading: Reading, cells: list[str], place: str
) -> tuple[tuple[str, ...], Callable[[str], str]]:
    """Return the bands' labels and a function that gives a cell's band, as a trial's numeric factor does."""
    try:
        factor = parse(Factor, {"code": "number", "cuts": reading.cuts, "cut_belongs": reading.cut_belongs})
    except Invalid as refusal:
        messages = next(iter(refusal.fields.values()))
        raise Invalid.at(f"{place}.cuts", messages[0]) from None
    read_number = number_reader(cells)

    def level_of(cell: str) -> str:
        _, level = factor.read(read_number(cell))
        return level

    return factor.labels, level_of


def _natural_order(level: str) -> tuple[int, str]:
    """Return a sort key that puts site 2 before site 10, and numbers before words."""
    digits = len(level) if level.isdecimal() else _LONGER_THAN_ANY_LABEL
    return digits, level.casefold()
