"""Guesses which of a trial's arms or levels a file's value means: by its words, never by its position."""

import re
from collections import defaultdict
from collections.abc import Callable, Iterable

from randomization.list_import.entries import plain_value

_LEADING_ZEROS = re.compile(r"\A0+(?=\d+\Z)")
_PREFIX = re.compile(r"\A(arm|group|treatment|site|centre|center) ")


def match_values(values: Iterable[str], choices: dict[str, str]) -> dict[str, str | None]:
    """For each value the one code in `choices` (code: name) that it fits, or None."""
    indexes = [(key, _index(choices, key)) for key in (plain_value, _loose, _bare)]

    def match(value: str) -> str | None:
        fits = next((index[key(value)] for key, index in indexes if key(value) in index), set())
        return next(iter(fits)) if len(fits) == 1 else None

    return {value: match(value) for value in values}


def _index(choices: dict[str, str], key: Callable[[str], str]) -> dict[str, set[str]]:
    index = defaultdict(set)
    for code, name in choices.items():
        for spelling in filter(None, (code, name)):
            index[key(spelling)].add(code)
    return index


def _loose(value: str) -> str:
    return _LEADING_ZEROS.sub("", plain_value(value.replace("_", " ").replace("–", "-")).casefold())


def _bare(value: str) -> str:
    return _loose(_PREFIX.sub("", _loose(value)))
