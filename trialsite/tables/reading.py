"""Reads a user's file as a table, or refuses it and names the row and the cause."""

from collections.abc import Collection, Sequence
from typing import NamedTuple

from trialsite.errors import Invalid, TooLarge
from trialsite.tables.delimited import read_text
from trialsite.tables.header import find_header
from trialsite.tables.limits import MAX_BYTES, MAX_CELL_LENGTH, MAX_COLUMNS, check_size
from trialsite.tables.table import Record, Table, TableRow, column_letter, normalize, quoted

# An xlsx file is a zip archive. The second signature is that of an empty archive.
_ZIP_SIGNATURES = (b"PK\x03\x04", b"PK\x05\x06")


class RawRows(NamedTuple):
    """A file's rows before any is taken for the headings, with a `Table`'s description and notes."""

    records: list[Record]
    description: str
    notes: tuple[str, ...]


def read_table(content: bytes, *, headings: Collection[str] = ()) -> Table:
    """Read a CSV, TSV or xlsx file as a table of text.

    `headings` are those that the caller expects, in any spelling. They help to find the separator, the header
    row and the sheet.
    """
    return as_table(read_rows(content, headings=headings), headings=headings)


def read_rows(content: bytes, *, headings: Collection[str] = ()) -> RawRows:
    """Do the first half of `read_table`, for a caller that also takes a list without headings."""
    if len(content) > MAX_BYTES:
        raise TooLarge(f"The file is larger than {MAX_BYTES // 1_000_000} MB. Split it.")
    expected = _normalized(headings)
    notes: list[str] = []
    if content.startswith(_ZIP_SIGNATURES):
        # Importing it only now keeps openpyxl out of most web workers.
        from trialsite.tables.workbook import read_workbook

        records, description, notes = read_workbook(content, expected)
    else:
        records, description = read_text(content, expected)
    if not records:
        raise Invalid("The file is empty.")
    return RawRows(records, description, tuple(notes))


def as_table(raw: RawRows, *, headings: Collection[str] = ()) -> Table:
    """Find the headings among the rows, and check that the rows below them make a table."""
    records = raw.records
    notes = list(raw.notes)
    header_position = find_header(records, _normalized(headings))
    header = records[header_position]
    body = records[header_position + 1 :]
    _check_header(header)
    _check_body(body, header)
    if header_position > 0:
        notes.append(f"The headings are in row {header.number}. What stands above them was left out.")
    for record in body:
        if len(record.cells) > len(header.cells):
            notes.append(f"Notes to the right of the table, first in row {record.number}, were left out.")
            break
    columns, rows = _columns_and_rows(header, body)
    return Table(columns, rows, raw.description, tuple(notes))


def _normalized(headings: Collection[str]) -> set[str]:
    return {normalize(heading) for heading in headings} - {""}


def _check_header(header: Record) -> None:
    """Refuse a header that is too wide, has a fault, or has the same heading twice."""
    if len(header.cells) > MAX_COLUMNS:
        raise TooLarge(f"Row {header.number} has more than {MAX_COLUMNS} columns.")
    _check_record(header)
    first_positions: dict[str, int] = {}
    for position, heading in enumerate(header.cells):
        first = first_positions.setdefault(normalize(heading), position)
        if heading and first != position:
            raise Invalid(
                f"Row {header.number}: Columns {column_letter(first)} and {column_letter(position)} "
                f"are both headed {quoted(heading)}. Rename or delete one."
            )


def _check_body(body: Sequence[Record], header: Record) -> None:
    """Refuse too many cells, a row with a fault, data without a heading, or a second row of headings."""
    width = len(header.cells)
    check_size(cells=width * len(body))
    names = [normalize(heading) for heading in header.cells]
    for record in body:
        _check_record(record)
        # Text right beside the table may have been pushed there; text beyond an empty column is a note.
        if len(record.cells) > width and record.cells[width]:
            raise Invalid(
                f"Row {record.number}: Column {column_letter(width)} holds data but has no heading in row "
                f"{header.number}. Give it one, or put quotation marks around a cell that holds a separator."
            )
        if width > 1 and _repeats_headings(record, names):
            raise Invalid(f"Row {record.number}: The headings are repeated. Keep one table in the file.")


def _repeats_headings(record: Record, names: Sequence[str]) -> bool:
    if len(record.cells) != len(names):
        return False
    return all(normalize(cell) == name for cell, name in zip(record.cells, names, strict=True))


def _check_record(record: Record) -> None:
    if record.fault:
        raise Invalid(f"Row {record.number}: {record.fault}")
    if max(map(len, record.cells)) > MAX_CELL_LENGTH:
        raise TooLarge(f"Row {record.number}: A cell has more than {MAX_CELL_LENGTH:,} characters.")


def _columns_and_rows(header: Record, body: Sequence[Record]) -> tuple[tuple[str, ...], tuple[TableRow, ...]]:
    """Bring every row to the header's width, and drop empty rows and empty columns that have no heading."""
    width = len(header.cells)
    rows = []
    for record in body:
        padding = ("",) * (width - len(record.cells))
        cells = record.cells[:width] + padding
        if any(cells):
            rows.append(TableRow(record.number, cells))
    kept_positions = []
    for position, heading in enumerate(header.cells):
        if heading or any(row.cells[position] for row in rows):
            kept_positions.append(position)

    def kept(cells: tuple[str, ...]) -> tuple[str, ...]:
        return tuple(cells[position] for position in kept_positions)

    if len(kept_positions) < width:
        rows = [TableRow(row.number, kept(row.cells)) for row in rows]
    return kept(header.cells), tuple(rows)
