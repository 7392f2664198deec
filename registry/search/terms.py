"""Cuts a search into its terms, and says what each could mean."""

import calendar
import re
import unicodedata
from contextlib import suppress
from dataclasses import dataclass
from datetime import date
from itertools import groupby

from registry.identity import identifier_key
from trialsite.tables.dates import MONTHS

Days = tuple[date, date]

# These words say what follows them, as in "born 1957", and are not themselves looked for.
_LABELS = {"patient", "born", "kit", "number"}
# "NO" can also be initials, as in "no 1957". So without its point it is a label only before a short number.
_NUMBER_SIGN = re.compile(r"^(?:no\. ?(?=[0-9]+$)|no (?=[0-9]{1,3}$))")
_YEAR = r"(?P<year>(?:18|19|20|21)[0-9]{2})"
_DAY = r"(?P<day>[0-9]{1,2})(?:st|nd|rd|th)?"
_MONTH_NUMBER = r"(?P<month>[0-9]{1,2})"
_MONTH_NAME = rf"(?P<month>{'|'.join(MONTHS)})"
_GAP = r"[-./ ]+"
# 03/04/1957 is a different day in different hospitals, so both readings are looked for.
_WRITTEN_DATES = [
    re.compile(rf"{_GAP.join(parts)}(?= |$)")
    for parts in (
        (_YEAR, _MONTH_NUMBER, _DAY),
        (_DAY, _MONTH_NUMBER, _YEAR),
        (_MONTH_NUMBER, _DAY, _YEAR),
        (_DAY, _MONTH_NAME, _YEAR),
        (_MONTH_NAME, _DAY, _YEAR),
    )
]
# A year of two digits needs slashes or points, because hyphens and spaces are usual in a patient ID.
_WRITTEN_DATES += [
    re.compile(rf"{first}[./]{second}[./](?P<year>[0-9]{{2}})(?= |$)")
    for first, second in ((_DAY, _MONTH_NUMBER), (_MONTH_NUMBER, _DAY))
]
_WRITTEN_MONTH = re.compile(rf"{_MONTH_NAME}{_GAP}{_YEAR}(?= |$)")
# Initials may be written with points or hyphens, as in "J.-P. S."
_INITIALS = re.compile(r"(?:[^\W\d_][-.]*)+")
_ONE_INITIAL = re.compile(r"[^\W\d_]\.?")
_MOST_DIGITS = 9


@dataclass(frozen=True)
class Term:
    """A word or a date of a search, written as a patient ID's key is. `born` are the days it can mean."""

    text: str
    born: tuple[Days, ...] = ()

    @property
    def number(self) -> int | None:
        digits = self.text.removeprefix("#")
        is_number = digits.isascii() and digits.isdecimal() and len(digits) <= _MOST_DIGITS
        return int(digits) if is_number else None

    @property
    def initials(self) -> str:
        """Give the term as initials are stored, or nothing if it cannot be initials."""
        if not _INITIALS.fullmatch(self.text):
            return ""
        return "".join(filter(str.isalpha, self.text)).upper()


def terms_of(text: str) -> list[Term]:
    """Cut a search into terms. A date stays in one piece, and so do initials with spaces between them."""
    rest = _NUMBER_SIGN.sub("", identifier_key(text.replace(",", " ")))
    terms = []
    while rest:
        term = _date_at_start(rest) or _word_at_start(rest)
        terms.append(term)
        rest = rest.removeprefix(term.text).lstrip()
    sought = [term for term in terms if term.text not in _LABELS] or terms
    return list(dict.fromkeys(_with_initials_joined(sought)))


def words_of(name: str) -> list[str]:
    """List the words of a name, without capitals or accents, which are slow to type on a phone."""
    letters = unicodedata.normalize("NFKD", name.casefold())
    if not letters.isascii():
        letters = "".join(letter for letter in letters if not unicodedata.combining(letter))
    return re.findall(r"\w+", re.sub("['\u2019]", "", letters))


def _date_at_start(text: str) -> Term | None:
    written = ""
    days = []
    for pattern in _WRITTEN_DATES:
        if found := pattern.match(text):
            month = MONTHS.get(found["month"]) or int(found["month"])
            year = int(found["year"])
            for whole_year in [year] if year > 99 else [1900 + year, 2000 + year]:
                with suppress(ValueError):
                    day = date(whole_year, month, int(found["day"]))
                    days.append((day, day))
                    written = found[0]
    if days:
        return Term(written, tuple(days))
    if found := _WRITTEN_MONTH.match(text):
        first = date(int(found["year"]), MONTHS[found["month"]], 1)
        _, length = calendar.monthrange(first.year, first.month)
        return Term(found[0], ((first, first.replace(day=length)),))
    return None


def _word_at_start(text: str) -> Term:
    word, _, _ = text.partition(" ")
    if re.fullmatch(_YEAR, word):
        return Term(word, ((date(int(word), 1, 1), date(int(word), 12, 31)),))
    return Term(word)


def _with_initials_joined(terms: list[Term]) -> list[Term]:
    joined = []
    for are_initials, run in groupby(terms, key=lambda term: bool(_ONE_INITIAL.fullmatch(term.text))):
        if are_initials:
            joined.append(Term("".join(term.text for term in run)))
        else:
            joined.extend(run)
    return joined
