"""Unique codes of one length, for a list's entries or for kits. A code does not depend on any arm."""

from collections.abc import Iterator
from itertools import islice
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from randomization.methods.draws import CODE_ALPHABET, Draws
from randomization.methods.state import Ints
from trialsite.documents import NOT_BOOLEAN, Document
from trialsite.errors import Invalid

MIN_LENGTH = 3
MAX_LENGTH = 10
ALPHABETS = {
    "alphanumeric": CODE_ALPHABET,
    "digits": "0123456789",
    "letters": "".join(filter(str.isalpha, CODE_ALPHABET)),
}


class CodeStyle(Document):
    """What the codes look like, and in which order they are given out."""

    length: Annotated[int, Field(ge=MIN_LENGTH, le=MAX_LENGTH), NOT_BOOLEAN] = Field(
        6, title="Length of a code", description=f"From {MIN_LENGTH} to {MAX_LENGTH} characters."
    )
    alphabet: Literal["alphanumeric", "digits", "letters"] = Field(
        "alphanumeric",
        title="Characters",
        description="Alphanumeric means letters and digits. Codes never mix look-alikes such as O and 0.",
    )
    order: Literal["random", "sequential"] = Field(
        "random", title="Order of codes", description="In either order, a code does not reveal its arm."
    )

    @property
    def first(self) -> int:
        """The number of the first code. Sequential digits start at 001, as people count, and others at 0."""
        return 1 if self.alphabet == "digits" and self.order == "sequential" else 0

    def room(self, length: int) -> int:
        """Return how many codes of this length there are."""
        return int(len(ALPHABETS[self.alphabet]) ** length) - self.first

    def require_room(self, count: int, place: str = "codes.length") -> None:
        """Refuse a length that gives fewer than `count` codes, and say which length would do."""
        if count > self.room(self.length):
            needed = next(length for length in range(self.length, 64) if self.room(length) >= count)
            raise Invalid.at(
                place,
                f"{count:,} codes are needed, and {self.length} characters give only "
                f"{self.room(self.length):,}. Use a length of at least {needed}.",
            )


def make_codes(
    style: CodeStyle, draws: Draws, count: int, *, skip: int = 0, stream: str = "list-code"
) -> list[str]:
    """Make the `count` codes that follow the first `skip`.

    The same style, secret and stream never give a code twice, so `skip` can extend an earlier batch.
    """
    style.require_room(skip + count)
    if style.order == "sequential":
        numbers = style.first + skip + np.arange(count)
    else:
        uniforms = draws.uniforms(stream, 1, skip + count).tolist()
        shuffled = _shuffled(style.room(style.length), uniforms)
        numbers = np.fromiter(islice(shuffled, skip, None), np.int64, count)
    return _spell(numbers, style)


def _spell(numbers: Ints, style: CodeStyle) -> list[str]:
    """Write each number as a code, with the characters of the style's alphabet as its digits."""
    letters = np.frombuffer(ALPHABETS[style.alphabet].encode(), np.uint8)
    spelled = np.empty((len(numbers), style.length), np.uint8)
    for place in reversed(range(style.length)):
        numbers, digits = np.divmod(numbers, len(letters))
        spelled[:, place] = letters[digits]
    text = spelled.tobytes().decode()
    return [text[at : at + style.length] for at in range(0, len(text), style.length)]


def _shuffled(size: int, uniforms: list[float]) -> Iterator[int]:
    """Yield the start of a Fisher–Yates shuffle of 0 to size − 1, one number for each draw.

    Only the numbers that have moved are stored, since `size` can be far too large for a list.
    """
    moved: dict[int, int] = {}
    for place, uniform in enumerate(uniforms):
        other = place + int(uniform * (size - place))
        yield moved.get(other, other)
        moved[other] = moved.pop(place, place)
