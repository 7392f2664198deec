"""Decodes JSON, within limits that keep the time and the memory in proportion to its size."""

import json
from pathlib import Path
from typing import Any

from trialsite.documents.text import UNSTORABLE
from trialsite.errors import Invalid, TooLarge

MAX_DOCUMENT_BYTES = 5_000_000
MAX_DEPTH = 32
MAX_FIELDS = 10_000
# An empty list takes two bytes of JSON and about ninety of memory. The limit grows with that on bytes.
MAX_CONTAINERS = 200_000
# A message quotes at most this many characters of a name from the input.
MAX_QUOTED = 64

_TOO_DEEP = f"The JSON is nested too deeply: it can have at most {MAX_DEPTH} levels."


def load_json(content: bytes, limit: int = MAX_DOCUMENT_BYTES) -> Any:
    """Decode JSON in any Unicode encoding, with or without a byte-order mark.

    JSON is refused if it is larger than `limit` bytes, has too many lists, objects or fields, repeats a
    field, is nested too deeply, or holds text that cannot be stored.
    """
    if len(content) > limit:
        raise TooLarge(f"A JSON document can have at most {limit:,} bytes.")
    try:
        text = content.decode(json.detect_encoding(content), "surrogatepass")
        _require_few_containers(text, max(MAX_CONTAINERS, MAX_CONTAINERS * limit // MAX_DOCUMENT_BYTES))
        data = json.loads(text, object_pairs_hook=_object)
    except json.JSONDecodeError as error:
        raise Invalid(f"Not valid JSON: {error.msg}, at line {error.lineno}, column {error.colno}.") from None
    except UnicodeDecodeError as error:
        raise Invalid(f"Byte {error.start + 1} is not valid text. Save the JSON as UTF-8.") from None
    except RecursionError:
        raise Invalid(_TOO_DEEP) from None
    except ValueError:
        raise Invalid("The JSON holds a number with too many digits.") from None
    _require_storable(data, ())
    return data


def read_json(path: Path, limit: int = MAX_DOCUMENT_BYTES) -> Any:
    """Read a JSON file, with the checks of `load_json`."""
    try:
        with path.open("rb") as file:
            return load_json(file.read(limit + 1), limit)
    except OSError as error:
        raise Invalid(f"Cannot read {path}: {error.strerror}.") from None


def _require_few_containers(text: str, most: int) -> None:
    """Refuse JSON that has more than `most` lists and objects, before any of them is built."""
    if _count_brackets(text) <= most:
        return
    # Brackets inside strings do not count. Once escaped quotes are gone, every second piece is a string.
    pieces = text.replace("\\\\", "").replace('\\"', "").split('"')
    if _count_brackets("".join(pieces[::2])) > most:
        raise Invalid(f"A JSON document can have at most {most:,} lists and objects.")


def _count_brackets(text: str) -> int:
    return text.count("[") + text.count("{")


def _object(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    """Build a JSON object, and refuse a repeated field where `json` would keep the last value."""
    if len(pairs) > MAX_FIELDS:
        raise Invalid(f"A JSON object can have at most {MAX_FIELDS:,} fields.")
    fields = dict(pairs)
    if len(fields) < len(pairs):
        seen = set()
        for name, _ in pairs:
            if name in seen:
                raise Invalid(f"The field {name[:MAX_QUOTED]!r} is given twice.")
            seen.add(name)
    return fields


def _require_storable(value: object, path: tuple[object, ...]) -> None:
    """Refuse text that PostgreSQL or UTF-8 cannot hold, and nesting too deep for Python's stack.

    The check is made here so that no document class has to make it.
    """
    if isinstance(value, str):
        if UNSTORABLE.search(value):
            dotted_path = ".".join(str(step)[:MAX_QUOTED] for step in path)
            place = UNSTORABLE.sub("?", dotted_path)
            raise Invalid.at(place, "Use text without control characters or halves of surrogate pairs.")
    elif isinstance(value, dict | list):
        if len(path) >= MAX_DEPTH:
            raise Invalid(_TOO_DEEP)
        # There can be millions of items, so numbers and ordinary texts are passed over without a call.
        if isinstance(value, list) and set(map(type, value)).isdisjoint((dict, list, str)):
            return
        if isinstance(value, dict) and not (names := "".join(value)).isprintable():
            _require_storable(names, path)
        for step, item in value.items() if isinstance(value, dict) else enumerate(value):
            kind = type(item)
            if kind is dict or kind is list or (kind is str and not item.isprintable()):
                _require_storable(item, (*path, step))
