"""The types for a table of text and for the rows of a file, and helpers for their headings and cells."""

import re
import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

_BETWEEN_WORDS = re.compile(r"[\s._\-‐-―]+")
_INVISIBLE = re.compile("[\u00ad\u200b\u200e\u200f\u202a-\u202e\u2060\ufeff]")
_OTHER_SPACES = re.compile("[\u00a0\u2000-\u200a\u202f]")
_MAX_QUOTED_LENGTH = 60


class TableRow(NamedTuple):
    """A row of a table, with one cell for each column. `number` is its row or line in the user's file."""

    number: int
    cells: tuple[str, ...]


@dataclass(frozen=True)
class Table:
    """A user's file, read as headings and rows of text.

    A column without a heading is named "". `description` names the file's format, and `notes` tell a preview
    what was left out.
    """

    columns: tuple[str, ...]
    rows: tuple[TableRow, ...]
    description: str
    notes: tuple[str, ...] = ()

    def column(self, *aliases: str) -> int | None:
        """Return the position of the first alias that is a heading, however either is spelled, or None."""
        names = [normalize(column) for column in self.columns]
        for alias in aliases:
            name = normalize(alias)
            if name and name in names:
                return names.index(name)
        return None


class Record(NamedTuple):
    """A row as it stands in the file. Its `fault` matters only if it turns out to be part of the table."""

    number: int
    cells: tuple[str, ...]
    fault: str = ""


def normalize(heading: str) -> str:
    """Give a heading one spelling, so that "Time zone", "time_zone" and "TIME.ZONE" are equal."""
    return _BETWEEN_WORDS.sub("", heading).casefold()


def tidy(cells: Iterable[str]) -> tuple[str, ...]:
    """Remove stray spaces and invisible marks from the cells, and drop the empty cells at the end."""
    found = [cell.strip() if cell.isascii() else _tidy_unicode(cell) for cell in cells]
    while found and not found[-1]:
        found.pop()
    return tuple(found)


def column_letter(position: int) -> str:
    """Name a column as a spreadsheet does: 0 is "A", and 26 is "AA"."""
    before, last = divmod(position, 26)
    prefix = column_letter(before - 1) if before else ""
    return prefix + chr(ord("A") + last)


def quoted(text: str) -> str:
    """Put a user's text in quotation marks for a message, shortened and on one line."""
    text = " ".join(text.split())
    if len(text) > _MAX_QUOTED_LENGTH:
        text = text[: _MAX_QUOTED_LENGTH - 1] + "…"
    return f"“{text}”"


def _tidy_unicode(cell: str) -> str:
    visible = _INVISIBLE.sub("", cell)
    with_plain_spaces = _OTHER_SPACES.sub(" ", visible)
    return unicodedata.normalize("NFC", with_plain_spaces).strip()
