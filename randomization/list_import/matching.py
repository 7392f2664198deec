"""Guesses which of a trial's arms or levels a value in a file means, by its words and never its position."""

import re
from collections import defaultdict
from collections.abc import Callable, Iterable

from randomization.list_import.entries import plain_value

_LEADING_ZEROS = re.compile(r"\A0+(?=\d+\Z)")
_PREFIX = re.compile(r"\A(arm|group|treatment|site|centre|center) ")


def match_values(values: Iterable[str], choices: dict[str, str]) -> dict[str, str | None]:
    """Match each value to the one code that it fits in `choices`, which gives each code's name.

    The strictest comparison that finds any code decides. A value that fits none, or several, gets None.
    """
    comparisons = (plain_value, _loose_spelling, _without_prefix)
    indexes = [(simplify, _codes_by_spelling(choices, simplify)) for simplify in comparisons]

    def match(value: str) -> str | None:
        for simplify, index in indexes:
            if codes := index.get(simplify(value)):
                return next(iter(codes)) if len(codes) == 1 else None
        return None

    return {value: match(value) for value in values}


def _codes_by_spelling(choices: dict[str, str], simplify: Callable[[str], str]) -> dict[str, set[str]]:
    """Index the codes by the simplified spelling of each code and of its name."""
    index = defaultdict(set)
    for code, name in choices.items():
        for spelling in filter(None, (code, name)):
            index[simplify(spelling)].add(code)
    return index


def _loose_spelling(value: str) -> str:
    """Ignore case, spacing, underscores, the kind of dash, and the leading zeros of a number."""
    text = value.replace("_", " ").replace("–", "-")
    text = plain_value(text).casefold()
    return _LEADING_ZEROS.sub("", text)


def _without_prefix(value: str) -> str:
    """Also ignore a first word such as "arm" or "site", so that "Site 01" fits "1"."""
    rest = _PREFIX.sub("", _loose_spelling(value))
    return _loose_spelling(rest)
