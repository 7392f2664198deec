"""How a trial's patient IDs look, how they are compared, and whether Trialsite gives them."""

import re
import unicodedata
from collections.abc import Iterable
from itertools import cycle
from typing import Annotated, Self

from pydantic import Field, StrictBool, StringConstraints, model_validator

from trialsite.documents import CLEAN, TIDY, Document
from trialsite.errors import Invalid

MAX_PATTERN = 40
MAX_IDENTIFIER = 64
# An issued ID can gain digits and a hyphen before them, and the letters that follow a restore.
ROOM_TO_GROW = 12

SITE_MARK = "{site}"
DIGIT_MARK = "#"
LETTER_MARK = "@"
# The letters that end an ID issued after a restore. Without vowels they spell no word.
RESTORE_LETTERS = "BCDFGHJKLMNPQRSTVWXZ"
RESTORE_MARK_LENGTH = 3

# A site's code can hold # and @, but no control character. So these stand for them once it is filled in.
_DIGIT = "\x01"
_LETTER = "\x02"
_PLACES = re.compile(f"[{_DIGIT}{_LETTER}]")
_RESTORE_MARK = re.compile(f"(.*)-([{RESTORE_LETTERS.lower()}]{{{RESTORE_MARK_LENGTH}}})")
_MOST_EXTRA_DIGITS = 7

Pattern = Annotated[str, StringConstraints(min_length=1, max_length=MAX_PATTERN), CLEAN, TIDY]


def identifier_key(identifier: str) -> str:
    """Reduce a patient ID to the form in which it is compared, without case, spacing or invisible marks.

    Keys and their hashes are stored, so what this gives must never change.
    """
    if identifier.isascii():
        return " ".join(identifier.lower().split())
    visible = "".join(letter for letter in identifier if unicodedata.category(letter) != "Cf")
    return " ".join(unicodedata.normalize("NFKC", visible).casefold().split())


class Identifiers(Document):
    """The pattern of a trial's patient IDs. Trialsite either issues them, or checks those that are typed."""

    pattern: Pattern = Field(
        description="`#` is a digit, `@` is a letter, and `{site}` is the site's code: `{site}-###`."
    )
    issued: StrictBool = Field(False, description="Trialsite gives each patient the next ID.")

    @model_validator(mode="after")
    def _check(self) -> Self:
        if DIGIT_MARK not in self.pattern:
            raise ValueError("The pattern needs a # for each digit, as in {site}-###.")
        if set("{}") & set(self.pattern.replace(SITE_MARK, "", 1)):
            raise ValueError("Braces can only be used once, as {site}.")
        if self.issued and LETTER_MARK in self.pattern:
            raise ValueError("Trialsite issues only numbers, so the pattern cannot have @ for a letter.")
        return self

    @property
    def has_site(self) -> bool:
        return SITE_MARK in self.pattern

    @property
    def digits(self) -> int:
        return self.pattern.count(DIGIT_MARK)

    def require_room(self, site_codes: Iterable[str], place: str) -> None:
        """Refuse, at `place`, if the IDs of one of these sites could be too long to store."""
        room = MAX_IDENTIFIER - ROOM_TO_GROW if self.issued else MAX_IDENTIFIER
        for code in site_codes:
            length = len(self._template(code))
            if length > room:
                raise Invalid.at(
                    place,
                    f"With the pattern {self.pattern}, a patient ID at site {code} would have {length} "
                    f"characters. It can have at most {room}.",
                )

    def example(self, site_code: str) -> str:
        """Give an ID that fits the pattern at this site, such as 01-001."""
        first = self.numbered(site_code, 1)
        letters = cycle("ABC")
        return re.sub(_LETTER, lambda _: next(letters), first)

    def hint(self, site_code: str) -> str:
        """Say how an ID is written at this site, without any word of what was typed."""
        meanings = ["# is a digit"]
        if LETTER_MARK in self.pattern:
            meanings.append("@ is a letter")
        shape = self.pattern.replace(SITE_MARK, site_code)
        return f"Write it like {self.example(site_code)}. In the pattern {shape}, {' and '.join(meanings)}."

    def numbered(self, site_code: str, number: int, restore_mark: str = "") -> str:
        """Write the ID with this number. A number that is too long for the pattern gets more digits."""
        digits = str(number).zfill(self.digits)
        template = self._template(site_code, extra_digits=len(digits) - self.digits)
        remaining = iter(digits)
        identifier = re.sub(_DIGIT, lambda _: next(remaining), template)
        return f"{identifier}-{restore_mark}" if restore_mark else identifier

    def spelled(self, site_code: str, typed: str) -> str | None:
        """Give a typed ID as the pattern spells it, or None if it does not fit the pattern at this site.

        Where IDs are issued, any ID that could have been issued fits.
        """
        key = identifier_key(typed)
        if self.issued:
            found = self._read_issued(site_code, key)
            return self.numbered(site_code, *found) if found else None
        template = self._template(site_code)
        filling = _filling(template, key)
        if filling is None:
            return None
        remaining = iter(filling.upper())
        return _PLACES.sub(lambda _: next(remaining), template)

    def number_in(self, site_code: str, identifier: str) -> int | None:
        """Give the number in an ID that could have been issued at this site, or None for any other ID."""
        found = self._read_issued(site_code, identifier_key(identifier))
        return found[0] if found else None

    def _read_issued(self, site_code: str, key: str) -> tuple[int, str] | None:
        """Find the number, and the mark of a restore, with which the ID with this key was issued."""
        readings = [(key, "")]
        if marked := _RESTORE_MARK.fullmatch(key):
            readings.append((marked[1], marked[2].upper()))
        for plain, mark in readings:
            for extra_digits in range(_MOST_EXTRA_DIGITS + 1):
                digits = _filling(self._template(site_code, extra_digits), plain)
                # Only a number that is too long gets more digits, so it never starts with a zero.
                if digits and not (extra_digits and digits.startswith("0")):
                    return int(digits), mark
        return None

    def _template(self, site_code: str, extra_digits: int = 0) -> str:
        """Fill in the site's code, and leave a place for each digit and letter."""
        template = self.pattern.replace(DIGIT_MARK, _DIGIT).replace(LETTER_MARK, _LETTER)
        if extra_digits:
            template = template.replace(_DIGIT, _DIGIT * (1 + extra_digits), 1)
            # Without a hyphen, patient 1001 of site 1 would read as patient 001 of site 11.
            template = template.replace(SITE_MARK + _DIGIT, f"{SITE_MARK}-{_DIGIT}")
            template = template.replace(_DIGIT + SITE_MARK, f"{_DIGIT}-{SITE_MARK}")
        return template.replace(SITE_MARK, site_code)


# What an unidentified patient gets in a trial whose IDs are typed.
TEMPORARY = Identifiers(pattern="TEMP-###", issued=True)


def _filling(template: str, key: str) -> str | None:
    """Give the digits and letters that an ID's key has in the template's places, if all the rest agrees."""
    expected = identifier_key(template)
    if len(expected) != len(key):
        return None
    filling = ""
    for wanted, found in zip(expected, key, strict=True):
        is_digit = wanted == _DIGIT and "0" <= found <= "9"
        is_letter = wanted == _LETTER and "a" <= found <= "z"
        if is_digit or is_letter:
            filling += found
        elif wanted != found:
            return None
    return filling
