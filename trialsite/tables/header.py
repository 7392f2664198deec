"""Finds the row of headings, below any title or preamble."""

import re
from collections.abc import Sequence, Set
from functools import lru_cache
from statistics import median_high

from trialsite.errors import Invalid
from trialsite.tables.table import Record, normalize, quoted

_NUMBER = re.compile(r"-?\d+([.,]\d+)?")
_SAMPLE_ROWS = 200


def find_header(records: Sequence[Record], headings: Set[str]) -> int:
    """Return the position of the header among the records.

    It is the first row with the most expected headings, or else the first full row. The file is refused if
    there is data above its headings, or if it seems to have no headings.
    """
    position, heading_count = best_match(records, headings)
    data_above = _data_above(records, position)
    if heading_count > 1 and data_above:
        raise Invalid(
            f"Row {records[position].number}: The headings are below data, such as row {data_above.number}. "
            "Keep one table in the file, with its headings on top."
        )
    if heading_count > 1:
        return position
    if heading_count == 1 and not data_above and not _is_data(records, position):
        return position
    usual_count = median_high(_filled_count(record) for record in records[-_SAMPLE_ROWS:])
    position = _first_full_row(records, usual_count)
    # An unnamed column leaves the headings one short of the rows below them.
    follows_shorter_row = position > 0 and _filled_count(records[position - 1]) == usual_count - 1
    if follows_shorter_row and _first_number(records[position]):
        position -= 1
    if number := _first_number(records[position]):
        raise Invalid(
            f"Row {records[position].number} should hold the headings, but has the number {quoted(number)}. "
            "Put a row above the data that names every column."
        )
    return position


def best_match(records: Sequence[Record], headings: Set[str]) -> tuple[int, int]:
    """Return the position of the first row with the most expected headings, and how many it has."""
    if not headings:
        return 0, 0
    best_position = 0
    best_score = (0, False)
    cached_normalize = lru_cache(maxsize=1024)(normalize)
    for position, record in enumerate(records):
        heading_count = len(headings & set(map(cached_normalize, record.cells)))
        if not heading_count:
            continue
        # A title that happens to be a heading gives way to a row of several cells.
        score = (heading_count, _filled_count(record) > 1)
        if score > best_score:
            best_position = position
            best_score = score
    return best_position, best_score[0]


def _first_full_row(records: Sequence[Record], usual_count: int) -> int:
    """Return the position of the first row that fills the usual number of cells and is not prose, or 0."""
    for position, record in enumerate(records):
        if _filled_count(record) >= usual_count and not _is_prose(record):
            return position
    return 0


def _is_data(records: Sequence[Record], position: int) -> bool:
    """Say whether the row's one expected heading is really a value, as "Treatment" is beside "Control"."""
    below = records[position + 1 :][:_SAMPLE_ROWS]
    repeated = _cells_by_column([records[position]]) & _cells_by_column(below)
    return bool(repeated or _first_number(records[position]))


def _data_above(records: Sequence[Record], position: int) -> Record | None:
    """Find a row above `position` that has the shape and values of the rows below it.

    Such a row is data, and would be lost if it were taken for a title.
    """
    below = records[position + 1 :][:_SAMPLE_ROWS]
    above = records[max(position - _SAMPLE_ROWS, 0) : position]
    cells_below = _cells_by_column(below)
    counts_below = {_filled_count(record) for record in below}
    for record in above:
        if _filled_count(record) not in counts_below or _is_prose(record):
            continue
        shared = [cell for _, cell in _cells_by_column([record]) & cells_below]
        # A row such as "Version, 2" shares a number by chance, so a label with numbers is not enough.
        starts_with_number = _NUMBER.fullmatch(record.cells[0])
        shares_text = any(not _NUMBER.fullmatch(cell) for cell in shared)
        if shared and (starts_with_number or shares_text):
            return record
    return None


def _cells_by_column(records: Sequence[Record]) -> set[tuple[int, str]]:
    """Return the column and the text of every cell that is not empty."""
    found: set[tuple[int, str]] = set()
    for record in records:
        found.update((column, cell) for column, cell in enumerate(record.cells) if cell)
    return found


def _filled_count(record: Record) -> int:
    return len(record.cells) - record.cells.count("")


def _is_prose(record: Record) -> bool:
    """Say whether the row starts like a label or a comment, such as "Seed: 12" or "# Made today"."""
    first = next(cell for cell in record.cells if cell)
    return ": " in first or first.endswith(":") or first.startswith("# ")


def _first_number(record: Record) -> str:
    """Return the row's first cell that is a number, or "" if there is none."""
    return next(filter(_NUMBER.fullmatch, record.cells), "")
