"""Reads a number that a user gave, and puts numbers and their ranges into words."""

from decimal import Decimal

from trialsite.documents import parse
from trialsite.trials.values import Number


def read_number(answer: object) -> float:
    """Check that an answer is a number. Equal answers give the same value: 60.0 becomes 60."""
    value = parse(Number, answer)
    return int(value) if value.is_integer() else value


def number_in_words(number: float) -> str:
    """Write a number in plain digits, with no needless zeros."""
    return format(Decimal(repr(number)), "f").removesuffix(".0")


def is_within(value: float, minimum: float | None, maximum: float | None) -> bool:
    """Say whether a value lies in a range that includes its ends. Either end can be absent."""
    if minimum is not None and value < minimum:
        return False
    return maximum is None or value <= maximum


def range_in_words(minimum: float | None, maximum: float | None) -> str:
    """Describe a range, to follow the words "a number". It is empty if there is no limit."""
    if minimum is not None and maximum is not None:
        return f"from {number_in_words(minimum)} to {number_in_words(maximum)}"
    if minimum is not None:
        return f"of at least {number_in_words(minimum)}"
    if maximum is not None:
        return f"of at most {number_in_words(maximum)}"
    return ""
