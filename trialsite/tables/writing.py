"""Writes CSV so that a spreadsheet shows users' text as text, and numbers as numbers."""

import csv
import math
import re
from collections.abc import Iterable, Iterator, Sequence
from datetime import date, time
from decimal import Decimal
from itertools import chain
from numbers import Integral, Real

Rows = Iterable[Iterable[object]]

# Apostrophes that are already there are matched too, so that `unguard` gives back exactly the same text.
_FORMULA = r"'*+[=+\-@＝＋－＠]"
_AT_START = rf"(?=\s*+{_FORMULA})"
# A spreadsheet that expects another separator starts a cell at it or at a line break, whatever the quoting.
_BREAK = r"(?<=[;\t\r\n])"
_AFTER_BREAK = rf"(?=[^\S\t\r\n]*+{_FORMULA})"
_NEEDS_GUARD = re.compile(rf"^{_AT_START}|{_BREAK}{_AFTER_BREAK}")
_GUARD = re.compile(rf"^'{_AT_START}|{_BREAK}'{_AFTER_BREAK}")
_NEGATIVE_NUMBER = re.compile(r"-[0-9]+(\.[0-9]+)?")


class _Echo:
    """A stand-in for a file, which makes `csv.writer` return each line instead of storing it."""

    def write(self, line: str) -> str:
        return line


def csv_lines(header: Sequence[str], rows: Rows, separator: str = ",") -> Iterator[str]:
    """Yield a CSV file one line at a time, each with its ending.

    Text that a spreadsheet could run as a formula gets an apostrophe before it.
    """
    writer = csv.writer(_Echo(), delimiter=separator)
    for row in chain([header], rows):
        cells = [_guard(cell) if isinstance(cell, str) else cell for cell in map(plain_cell, row)]
        yield writer.writerow(cells)


def unguard(cell: str) -> str:
    """Undo what `csv_lines` did to keep text from running as a formula."""
    return _GUARD.sub("", cell)


def _guard(text: str) -> str:
    """Put an apostrophe wherever a formula could start. A negative number is left as it is."""
    if not text.isalnum() and _NEEDS_GUARD.search(text) and not _NEGATIVE_NUMBER.fullmatch(text):
        return _NEEDS_GUARD.sub("'", text)
    return text


def plain_cell(value: object) -> str | int | float | None:
    """Reduce a value to text, a Python number or None.

    Dates and times become ISO 8601 text. NaN and infinity become None.
    """
    if value is None or isinstance(value, str | int):
        return value
    if isinstance(value, Integral):
        return int(value)
    if isinstance(value, Real | Decimal):
        return float(value) if math.isfinite(value) else None
    return value.isoformat() if isinstance(value, date | time) else str(value)
