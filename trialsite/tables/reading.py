"""Reads a user's file as a table, or refuses it with row and cause."""

from collections.abc import Collection, Sequence

from trialsite.errors import Invalid, TooLarge
from trialsite.tables.delimited import read_text
from trialsite.tables.header import find_header
from trialsite.tables.limits import MAX_BYTES, MAX_CELL_LENGTH, MAX_COLUMNS, check_size
from trialsite.tables.table import Record, Table, TableRow, column_letter, normalize, quoted


def read_table(content: bytes, *, headings: Collection[str] = ()) -> Table:
    """Read CSV, TSV or xlsx. `headings`, in any spelling, help to find the header row and the sheet."""
    if len(content) > MAX_BYTES:
        raise TooLarge(f"The file is larger than {MAX_BYTES // 1_000_000} MB. Split it.")
    expected = {normalize(heading) for heading in headings} - {""}
    notes: list[str] = []
    if content.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        from trialsite.tables.workbook import read_workbook  # Keeps openpyxl out of most web workers.

        records, description, notes = read_workbook(content, expected)
    else:
        records, description = read_text(content, expected)
    if not records:
        raise Invalid("The file is empty.")
    start = find_header(records, expected)
    header = records[start]
    body = records[start + 1 :]
    _check_header(header)
    _check_body(body, header)
    if start:
        notes.append(f"The headings are in row {header.number}. What stands above them was left out.")
    if aside := next((record for record in body if len(record.cells) > len(header.cells)), None):
        notes.append(f"Notes to the right of the table, first in row {aside.number}, were left out.")
    return Table(*_columns_and_rows(header, body), description, tuple(notes))


def _check_header(header: Record) -> None:
    if len(header.cells) > MAX_COLUMNS:
        raise TooLarge(f"Row {header.number} has more than {MAX_COLUMNS} columns.")
    _check_record(header)
    seen: dict[str, int] = {}
    for position, heading in enumerate(header.cells):
        first = seen.setdefault(normalize(heading), position)
        if heading and first != position:
            raise Invalid(
                f"Row {header.number}: Columns {column_letter(first)} and {column_letter(position)} "
                f"are both headed {quoted(heading)}. Rename or delete one."
            )


def _check_body(body: Sequence[Record], header: Record) -> None:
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
        if len(record.cells) == width > 1 and all(
            normalize(cell) == name for cell, name in zip(record.cells, names, strict=True)
        ):
            raise Invalid(f"Row {record.number}: The headings are repeated. Keep one table in the file.")


def _check_record(record: Record) -> None:
    if record.fault:
        raise Invalid(f"Row {record.number}: {record.fault}")
    if max(map(len, record.cells)) > MAX_CELL_LENGTH:
        raise TooLarge(f"Row {record.number}: A cell has more than {MAX_CELL_LENGTH:,} characters.")


def _columns_and_rows(header: Record, body: Sequence[Record]) -> tuple[tuple[str, ...], tuple[TableRow, ...]]:
    """Every row at the header's width, without the rows and the unnamed columns that are empty."""
    width = len(header.cells)
    rows = [TableRow(number, cells[:width] + ("",) * (width - len(cells))) for number, cells, _ in body]
    rows = [row for row in rows if any(row.cells)]
    kept = [at for at, name in enumerate(header.cells) if name or any(row.cells[at] for row in rows)]
    if len(kept) < width:
        rows = [TableRow(number, tuple(cells[at] for at in kept)) for number, cells in rows]
    return tuple(header.cells[at] for at in kept), tuple(rows)
