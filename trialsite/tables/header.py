"""Finds the row of headings, below any title or preamble."""

import re
from collections.abc import Sequence, Set
from functools import lru_cache
from statistics import median_high

from trialsite.errors import Invalid
from trialsite.tables.table import Record, normalize, quoted

_NUMBER = re.compile(r"-?\d+([.,]\d+)?")
_SAMPLE = 200


def find_header(records: Sequence[Record], headings: Set[str]) -> int:
    """The position of the first row with the most expected headings, or else of the first full row."""
    position, found = best_match(records, headings)
    stranded = _data_above(records, position)
    if found > 1 and stranded:
        raise Invalid(
            f"Row {records[position].number}: The headings are below data, such as row {stranded.number}. "
            "Keep one table in the file, with its headings on top."
        )
    if found > 1 or (found and not stranded and not _is_data(records, position)):
        return position
    usual = median_high(_filled(record) for record in records[-_SAMPLE:])
    full = (at for at, record in enumerate(records) if _filled(record) >= usual and not _is_prose(record))
    position = next(full, 0)
    # An unnamed column leaves the headings one short of the rows below them.
    if position and _filled(records[position - 1]) == usual - 1 and _number_in(records[position]):
        position -= 1
    if number := _number_in(records[position]):
        raise Invalid(
            f"Row {records[position].number} should hold the headings, but has the number {quoted(number)}. "
            "Put a row above the data that names every column."
        )
    return position


def best_match(records: Sequence[Record], headings: Set[str]) -> tuple[int, int]:
    """The position of the row with the most expected headings, and how many it has."""
    best = 0
    best_score = (0, False)
    name = lru_cache(maxsize=1024)(normalize)
    for position, record in enumerate(records if headings else ()):
        found = len(headings & set(map(name, record.cells)))
        # A title that happens to be a heading gives way to a row of several cells.
        if found and (score := (found, _filled(record) > 1)) > best_score:
            best = position
            best_score = score
    return best, best_score[0]


def _is_data(records: Sequence[Record], position: int) -> bool:
    """Whether the row's one expected heading is really a value, as "Treatment" is beside "Control"."""
    repeated = _placed(records[position : position + 1]) & _placed(records[position + 1 :][:_SAMPLE])
    return bool(repeated or _number_in(records[position]))


def _data_above(records: Sequence[Record], position: int) -> Record | None:
    """A row that would be lost as a title, though it has the shape and values of the rows below."""
    below = records[position + 1 :][:_SAMPLE]
    values = _placed(below)
    widths = set(map(_filled, below))
    for record in records[max(position - _SAMPLE, 0) : position]:
        if _filled(record) in widths and not _is_prose(record):
            shared = [cell for _, cell in _placed([record]) & values]
            # "Version, 2" shares a number by chance.
            if shared and (_NUMBER.fullmatch(record.cells[0]) or not all(map(_NUMBER.fullmatch, shared))):
                return record
    return None


def _placed(records: Sequence[Record]) -> set[tuple[int, str]]:
    return {(at, cell) for record in records for at, cell in enumerate(record.cells) if cell}


def _filled(record: Record) -> int:
    return len(record.cells) - record.cells.count("")


def _is_prose(record: Record) -> bool:
    first = next(filter(None, record.cells))
    return ": " in first or first.endswith(":") or first.startswith("# ")


def _number_in(record: Record) -> str:
    return next(filter(_NUMBER.fullmatch, record.cells), "")
