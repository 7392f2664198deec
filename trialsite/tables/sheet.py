"""Reads one worksheet's cells as text."""

import re
from datetime import date, datetime, time
from functools import lru_cache
from typing import Any

from openpyxl.cell.read_only import ReadOnlyCell
from openpyxl.worksheet._reader import FORMULA_TAG, WorkSheetParser

from trialsite.errors import TooLarge
from trialsite.tables.decoding import CONTROL
from trialsite.tables.limits import MAX_COLUMNS, SHEET_DIGITS, SHEET_ROWS, check_size
from trialsite.tables.table import Record, column_letter, quoted, tidy

# These match the number formats that have only zeros and literal text, such as "S"000.
_LITERAL = r'(?:"[^"]*"|\\.|[- /])'
_PADDED = re.compile(rf"{_LITERAL}*0(?:0|{_LITERAL})*")
_FORMAT_PART = re.compile(r'"([^"]*)"|\\?(.)')


class _Parser(WorkSheetParser):
    """openpyxl's internal parser, changed to mark formulas that have no saved result.

    The public streaming reader is not used, because it shows neither those formulas nor hidden rows.
    """

    def parse_cell(self, element: Any) -> dict[str, Any]:
        cell: dict[str, Any] = super().parse_cell(element)
        if cell["value"] is None and element.get("t") != "str" and element.find(FORMULA_TAG) is not None:
            cell.update(value="=", data_type="f")
        return cell


def read_sheet(sheet: Any) -> list[Record]:
    """Return a record for each row that is not empty. A hidden or merged row is given a fault."""
    book = sheet.parent
    records: list[Record] = []
    cell_count = 0
    with sheet._get_source() as source:
        parser = _Parser(
            source,
            sheet._shared_strings,
            data_only=True,
            epoch=book.epoch,
            date_formats=book._date_formats,
            timedelta_formats=book._timedelta_formats,
        )
        for row_index, (number, cells) in enumerate(parser.parse()):
            if row_index > SHEET_ROWS:
                check_size(rows=row_index)
            record = _record(number, [ReadOnlyCell(sheet, **cell) for cell in cells])
            row_attributes = parser.row_dimensions.pop(str(number), {})
            if row_attributes.get("hidden") in ("1", "true"):
                record = record._replace(fault="It is hidden or filtered out. Show it, or delete it.")
            if record.cells:
                records.append(record)
                cell_count += len(record.cells)
                check_size(rows=len(records), cells=cell_count)
    merges = parser.merged_cells.mergeCell if parser.merged_cells else ()
    return _with_merge_faults(records, merges)


def _record(number: int, cells: list[Any]) -> Record:
    """Turn a row's cells into a record of text, with the fault of its first bad cell."""
    texts: dict[int, str] = {}
    fault = ""
    for cell in cells:
        if cell.value is None:
            continue
        if cell.column > MAX_COLUMNS:
            raise TooLarge(f"Row {number} has more than {MAX_COLUMNS} columns.")
        texts[cell.column - 1] = _text(cell)
        if fault:
            continue
        if cause := _fault(cell):
            fault = f"Cell {column_letter(cell.column - 1)}{number} {cause}"
    width = max(texts, default=-1) + 1
    row = tidy(texts.get(position, "") for position in range(width))
    return Record(number, row, fault)


def _fault(cell: Any) -> str:
    """Say why a cell's value cannot be trusted, as the end of a sentence. A good cell gives no text."""
    if cell.data_type == "e":
        return f"holds the error {quoted(cell.value)}."
    if cell.data_type == "f":
        return "is a formula with no saved result. Open the file in a spreadsheet program and save it again."
    if isinstance(cell.value, str) and CONTROL.search(cell.value):
        return "holds a control character. Type its text again."
    if isinstance(cell.value, int | float) and abs(cell.value) >= 10**SHEET_DIGITS:
        return (
            f"holds a number of more than {SHEET_DIGITS} digits, which spreadsheets round. Enter it as text."
        )
    return ""


def _with_merge_faults(records: list[Record], merges: Any) -> list[Record]:
    """Give a fault to the second row of each cell that is merged downwards.

    Such a cell seems to fill all its rows, but only the first holds the value.
    """
    ranges_by_second_row = {
        merge.min_row + 1: merge.coord for merge in merges if merge.max_row > merge.min_row
    }
    checked = []
    for record in records:
        if record.number in ranges_by_second_row:
            cell_range = ranges_by_second_row[record.number]
            record = record._replace(fault=f"The cells {cell_range} are merged. Give each row its own value.")
        checked.append(record)
    return checked


def _text(cell: Any) -> str:
    """Write a cell's value as text, with dates and times in ISO 8601."""
    value = cell.value
    match value:
        case str():
            return value.replace("_x000D_", "")
        case bool():
            return "TRUE" if value else "FALSE"
        case int() | float() if value == int(value):
            return _whole_number(int(value), cell.number_format)
        case float():
            return f"{value:.15g}"
        case datetime() if value.time() == time():
            return value.date().isoformat()
        case date() | time():
            return value.isoformat()
    return str(value)


def _whole_number(value: int, number_format: str) -> str:
    """Write the number as formats such as `000`, `00-000` and `"S"000` show it."""
    parts = _padding(number_format)
    if value < 0 or not parts:
        return str(value)
    places = parts.count(None)
    digits = str(value).zfill(places)
    # If there are more digits than places, the first place takes the extra ones.
    first_length = len(digits) - places + 1
    digits_by_place = iter([digits[:first_length], *digits[first_length:]])
    return "".join(next(digits_by_place) if part is None else part for part in parts)


@lru_cache(maxsize=256)
def _padding(number_format: str) -> tuple[str | None, ...]:
    """Split a format that pads with zeros into its literal texts, with None for each digit.

    Any other kind of format gives an empty tuple.
    """
    positive = number_format.split(";")[0]
    if not _PADDED.fullmatch(positive):
        return ()
    parts: list[str | None] = []
    for match in _FORMAT_PART.finditer(positive):
        if match[0] == "0":
            parts.append(None)
        else:
            in_quotes, character = match.groups()
            parts.append(in_quotes or character or "")
    return tuple(parts)
