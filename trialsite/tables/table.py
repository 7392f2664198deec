"""A table of text, and the rows of a file from which it is made."""

import re
import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

_BETWEEN_WORDS = re.compile(r"[\s._\-‐-―]+")
_INVISIBLE = re.compile("[\u00ad\u200b\u200e\u200f\u202a-\u202e\u2060\ufeff]")
_OTHER_SPACES = re.compile("[\u00a0\u2000-\u200a\u202f]")


class TableRow(NamedTuple):
    """`number` is the row or line in the user's file. There is one cell for each column."""

    number: int
    cells: tuple[str, ...]


@dataclass(frozen=True)
class Table:
    """A column without a heading is named "". `notes` tell a preview what was left out."""

    columns: tuple[str, ...]
    rows: tuple[TableRow, ...]
    description: str
    notes: tuple[str, ...] = ()

    def column(self, *aliases: str) -> int | None:
        """The position of the first alias that is a heading, however either is spelled."""
        names = [normalize(column) for column in self.columns]
        return next((names.index(name) for name in map(normalize, aliases) if name and name in names), None)


class Record(NamedTuple):
    """A row as it stands in the file. Its `fault` matters only if it turns out to be part of the table."""

    number: int
    cells: tuple[str, ...]
    fault: str = ""


def normalize(heading: str) -> str:
    """One spelling for "Time zone", "time_zone" and "TIME.ZONE"."""
    return _BETWEEN_WORDS.sub("", heading).casefold()


def tidy(cells: Iterable[str]) -> tuple[str, ...]:
    """The cells without stray spaces or invisible marks, up to the last that holds anything."""
    found = [cell.strip() if cell.isascii() else _plain(cell) for cell in cells]
    while found and not found[-1]:
        found.pop()
    return tuple(found)


def column_letter(position: int) -> str:
    before, last = divmod(position, 26)
    return (column_letter(before - 1) if before else "") + chr(ord("A") + last)


def quoted(text: str) -> str:
    """A user's text, short and on one line, for a message."""
    text = " ".join(text.split())
    return f"“{text}”" if len(text) <= 60 else f"“{text[:59]}…”"


def _plain(cell: str) -> str:
    return unicodedata.normalize("NFC", _OTHER_SPACES.sub(" ", _INVISIBLE.sub("", cell))).strip()
