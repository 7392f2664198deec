"""Prepares users' text for a PDF: its direction, and what stands in for characters that no font has.

The invisible marks that set a direction are those of the Unicode Bidirectional Algorithm (UAX #9).
"""

import re
import unicodedata
from collections.abc import Sequence
from itertools import groupby

from trialsite.documents.direction import is_mostly_right_to_left, with_whole_quantities
from trialsite.pdf import fonts

_START_LEFT_TO_RIGHT = "\u2066"
_START_RIGHT_TO_LEFT = "\u2067"
_END_ISOLATE = "\u2069"
_ISOLATE = re.compile("[\u2066-\u2069]")
# Marks, embeddings and overrides. An override would print P-21 as P-12.
_OTHER_DIRECTION_CONTROL = re.compile("[\u061c\u200e\u200f\u202a-\u202e]")
_TEXT_IN_SVG = re.compile(r"(?<=>)[^<]+")


def name_or_code(name: str, code: str) -> str:
    """Return the name if it can be printed, and otherwise the code, ready to stand in a sentence."""
    return isolated(code if fonts.lacking(name) else name)


def distinct_names(names: Sequence[str], codes: Sequence[str]) -> list[str]:
    """Apply `name_or_code` to each of a set of things, such as arms, of which no two may print alike.

    If two would, as when one arm's name is another's code, they all go by their codes.
    """
    for choice in (list(map(name_or_code, names, codes)), list(map(isolated, codes))):
        if len(set(map(_appearance, choice))) == len(choice):
            return choice
    # Even the codes differ only in invisible characters.
    return [f"{isolated(code)} (number {number})" for number, code in enumerate(codes, start=1)]


def isolated(text: str) -> str:
    """Keep a piece of users' text from changing the order of the words and numbers around it."""
    return _with_direction(_ISOLATE.sub("", text))


def for_page(text: str, lacking: set[str]) -> str:
    """Show the `lacking` characters by their numbers, and set each line's direction. `text` may be SVG."""
    if text.isascii():
        return text
    text = _with_numbers(text, lacking)
    if text.startswith("<svg") and text.rstrip().endswith("</svg>"):
        return _TEXT_IN_SVG.sub(lambda words: _with_direction(words[0]), text)
    return "\n".join(map(_with_direction, text.split("\n")))


def has_right_to_left(text: str) -> bool:
    """Say whether the text has a letter or digit of a script such as Arabic or Hebrew."""
    return any(unicodedata.bidirectional(character) in ("R", "AL", "AN") for character in set(text))


def _with_direction(line: str) -> str:
    """Isolate a line in the direction of most of its letters, and keep each quantity in it together.

    A line that is made of isolated pieces is one of Trialsite's own, and so runs from left to right.
    """
    line = _OTHER_DIRECTION_CONTROL.sub("", line)
    if not has_right_to_left(line):
        return _ISOLATE.sub("", line)
    start = _START_LEFT_TO_RIGHT
    if is_mostly_right_to_left(line) and not _ISOLATE.search(line):
        start = _START_RIGHT_TO_LEFT
    return f"{start}{with_whole_quantities(line)}{_END_ISOLATE}"


def _with_numbers(text: str, lacking: set[str]) -> str:
    """Replace each run of lacking characters by their Unicode numbers, as in "[U+4E2D 6587]"."""
    if lacking.isdisjoint(text):
        return text
    parts = []
    for is_lacking, run in groupby(text, lacking.__contains__):
        if is_lacking:
            numbers = " ".join(f"{ord(character):04X}" for character in run)
            parts.append(f"[U+{numbers}]")
        else:
            parts.append("".join(run))
    return "".join(parts)


def _appearance(text: str) -> str:
    """Reduce a text to what a reader can tell apart, leaving out invisible characters and extra spaces."""
    one_space = " ".join(text.split())
    return "".join(filter(str.isprintable, one_space))
