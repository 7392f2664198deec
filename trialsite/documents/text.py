"""Cleans the text that users enter, and compares texts by what a reader sees of them."""

import re
import unicodedata
from collections.abc import Iterable
from typing import Generic, TypeVar

T = TypeVar("T")

# No field takes as much. It is checked first, so that no work is done on a longer text.
MAX_TEXT_LENGTH = 10_000
MAX_MARKS = 100

# What PostgreSQL or UTF-8 cannot hold.
UNSTORABLE = re.compile(r"[\0\ud800-\udfff]")
# These change the order in which the text after them is shown.
DIRECTION_CONTROL = re.compile(r"[\u061c\u200e\u200f\u202a-\u202e\u2066-\u2069]")

_CONTROL = re.compile(r"[\0-\x1f\x7f-\x9f\ud800-\udfff]")
# Soft hyphens, zero-width spaces, byte-order marks and the like. All are in Unicode's category Cf, which the
# key of a patient ID leaves out, so removing them never changes a key.
_INVISIBLE = re.compile(
    r"[\xad\u200b\u2060-\u2064\u206a-\u206f\ufeff\ufff9-\ufffb\U000e0001\U000e0020-\U000e007f]"
)
# Joiners are part of the spelling in Persian, Mongolian and the scripts of India, and of some emoji. After a
# Latin, Greek or Cyrillic letter, a digit or punctuation they do nothing.
_IDLE_JOINERS = re.compile(r"(?<![\u0600-\u1cff\u200c\u200d\u2100-\U0010ffff])[\u180e\u200c\u200d]+")
_ANY_SPACE = re.compile(r"\s")
# An accent is neither a letter nor a space. The look behind makes the search try each run only once.
_PILE_OF_MARKS = re.compile(rf"(?<![^\w\s\0-\x7f])[^\w\s\0-\x7f]{{{MAX_MARKS + 1}}}")


def clean_text(value: object) -> object:
    """Normalize text so that `1`, `"1"` and `" 1"` are one value.

    Control characters and surrogates are refused, as no page or database can hold them. A value that is
    neither text nor a whole number is returned unchanged, for pydantic to judge.

    Stored seeds, levels and arms pass through here each time that they are read, and draws depend on them.
    So what this gives for a text must never change. Further cleaning belongs in `visible` and `tidy`.
    """
    if isinstance(value, str):
        text = value.strip()
        if len(text) > MAX_TEXT_LENGTH:
            raise ValueError(f"This text is far too long: it has {len(text):,} characters.")
        if not text.isascii():
            text = _composed(text)
        if not text.isprintable() and _CONTROL.search(text):
            raise ValueError("Use one line of text, without control characters.")
        return text
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    if isinstance(value, int) and not isinstance(value, bool):
        return str(value)
    return value


def _composed(text: str) -> str:
    """Put text into Unicode's composed form, NFC."""
    if unicodedata.is_normalized("NFC", text):
        return text
    # Normalizing sorts the accents on each letter, in a time that grows with the square of their number.
    if _PILE_OF_MARKS.search(text):
        raise ValueError(f"Use at most {MAX_MARKS} accents or symbols in a row.")
    return unicodedata.normalize("NFC", text)


def visible(text: str) -> str:
    """Remove direction controls and other invisible characters, but keep the joiners that a script needs."""
    if text.isprintable():
        return text
    text = DIRECTION_CONTROL.sub("", text)
    text = _INVISIBLE.sub("", text)
    text = _IDLE_JOINERS.sub("", text)
    return unicodedata.normalize("NFC", text.strip())


def tidy(text: str) -> str:
    """Clean a code that people will type again: make it `visible`, with only plain spaces."""
    if text.isprintable():
        return text
    return _ANY_SPACE.sub(" ", visible(text))


def as_seen(text: str) -> str:
    """Give the form in which texts are equal if they differ only in case, spacing or invisible characters."""
    return " ".join(tidy(text).casefold().split())


def replace_words(text: str, words: Iterable[str], mask: str, flags: int = re.IGNORECASE) -> str:
    """Replace each of `words` where it stands as a whole word, however the spaces in it were typed."""
    # A stored ID can hold invisible characters, which a reason that is typed later does not.
    spellings = {spelling for word in words for spelling in (word, visible(word)) if spelling}
    longest_first = sorted(spellings, key=len, reverse=True)
    pattern = "|".join(r"\s+".join(map(re.escape, word.split())) for word in longest_first)
    if not pattern:
        return text
    return re.sub(rf"(?<!\w)(?:{pattern})(?!\w)", mask, text, flags=flags)


class Spellings(Generic[T]):
    """Finds things by their codes, as someone types them.

    Stored codes can differ in invisible characters alone. Each of them is then found by its own spelling.
    """

    def __init__(self, things: Iterable[tuple[str, T]]) -> None:
        self._by_spelling: dict[str, T] = {}
        self._by_look: dict[str, T] = {}
        for code, thing in things:
            self._by_spelling.setdefault(code.casefold(), thing)
            self._by_look.setdefault(as_seen(code), thing)

    def find(self, typed: str) -> T | None:
        """Give the thing with this code, ignoring case, or else one whose code looks the same, or None."""
        if typed.casefold() in self._by_spelling:
            return self._by_spelling[typed.casefold()]
        return self._by_look.get(as_seen(typed))
