"""The base class and field types of JSON documents, and parsing that names the place of each fault."""

import json
import re
import unicodedata
from collections.abc import Iterator
from functools import cache
from pathlib import Path
from typing import Annotated, Any, TypeVar

from pydantic import BaseModel, BeforeValidator, ConfigDict, StringConstraints, TypeAdapter, ValidationError
from pydantic_core import ErrorDetails

from trialsite.errors import Invalid, TooLarge

MAX_DOCUMENT_BYTES = 5_000_000
MAX_DEPTH = 32
MAX_FAULTS = 20
# A message quotes at most this many characters of a name from the input.
_MAX_QUOTED = 64

T = TypeVar("T")

_WORDING = {
    "missing": "This is required.",
    "extra_forbidden": "There is no such field.",
    "string_too_short": "This cannot be blank.",
    "too_short": "Give at least {min_length:,}.",
    "too_long": "Give at most {max_length:,}.",
    "greater_than": "Give a number above {gt:,.15g}.",
    "greater_than_equal": "Give a number of at least {ge:,.15g}.",
    "less_than": "Give a number below {lt:,.15g}.",
    "less_than_equal": "Give a number of at most {le:,.15g}.",
    "union_tag_not_found": "Give its 'name'.",
    **dict.fromkeys(["int_parsing", "int_from_float", "int_type"], "Give a whole number, in plain digits."),
    **dict.fromkeys(["float_parsing", "float_type", "finite_number"], "Give a number, like 12 or 0.5."),
    **dict.fromkeys(["model_type", "model_attributes_type", "dict_type"], "This should be a JSON object."),
    **dict.fromkeys(["tuple_type", "list_type"], "This should be a list."),
}

_TOO_DEEP = f"The JSON is nested too deeply: it can have at most {MAX_DEPTH} levels."
_UNSTORABLE = re.compile("[\0\ud800-\udfff]")


class Document(BaseModel):
    """The base of JSON documents. A document is immutable, and refuses unknown fields, NaN and infinity."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)


def clean_text(value: object) -> object:
    """Normalize text so that `1`, `"1"` and `" 1"` are one value.

    Control characters and surrogates are refused, as no page or database can hold them. A value that is
    neither text nor a whole number is returned unchanged, for pydantic to judge.
    """
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    if isinstance(value, int) and not isinstance(value, bool):
        return str(value)
    if not isinstance(value, str):
        return value
    text = unicodedata.normalize("NFC", value).strip()
    if not text.isprintable() and any(unicodedata.category(letter) in ("Cc", "Cs") for letter in text):
        raise ValueError("Use one line of text, without control characters.")
    return text


def _refuse_boolean(value: object) -> object:
    if isinstance(value, bool):
        raise ValueError("Give a number, not true or false.")
    return value


# Put these last in an Annotated type, after its constraints, so that the constraints reach the JSON schema.
CLEAN = BeforeValidator(clean_text)
NOT_BOOLEAN = BeforeValidator(_refuse_boolean)

Label = Annotated[str, StringConstraints(min_length=1, max_length=64), CLEAN]
Name = Annotated[str, StringConstraints(min_length=1, max_length=200), CLEAN]


def parse(kind: type[T], data: object) -> T:
    """Validate `data` as `kind`, a document class or any type that pydantic understands.

    Bad data raises `Invalid`, with at most `MAX_FAULTS` faults listed by their place in the input.
    """
    try:
        return _adapter(kind).validate_python(data)  # type: ignore[arg-type]
    except ValidationError as error:
        fields: dict[str, list[str]] = {}
        for fault in error.errors(include_url=False)[:MAX_FAULTS]:
            # pydantic does not count a list's bad items, and so also calls a long enough list too short.
            if fault["type"] == "too_short" and len(fault["input"]) >= fault["ctx"]["min_length"]:
                continue
            place = ".".join(_place(fault, data))
            fields.setdefault(place, []).append(_sentence(fault))
        raise Invalid.of(fields) from None


def load_json(content: bytes, limit: int = MAX_DOCUMENT_BYTES) -> Any:
    """Decode JSON in any Unicode encoding, with or without a byte-order mark.

    JSON is refused if it is larger than `limit` bytes, repeats a field, is nested too deeply, or holds text
    that cannot be stored.
    """
    if len(content) > limit:
        raise TooLarge(f"A JSON document can have at most {limit:,} bytes.")
    try:
        data = json.loads(content, object_pairs_hook=_without_repeats)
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


def canonical(data: object) -> bytes:
    """Encode a JSON value in the one form that is hashed or signed: sorted keys, no spaces, UTF-8."""
    return json.dumps(data, sort_keys=True, separators=(",", ":"), ensure_ascii=False).encode()


@cache
def _adapter(kind: Any) -> TypeAdapter[Any]:
    return TypeAdapter(kind)


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    """Build a JSON object, and refuse a repeated field where `json` would keep the last value."""
    found: dict[str, Any] = {}
    for key, value in pairs:
        if key in found:
            raise Invalid(f"The field {key[:_MAX_QUOTED]!r} is given twice.")
        found[key] = value
    return found


def _require_storable(value: object, path: tuple[object, ...]) -> None:
    """Refuse text that PostgreSQL or UTF-8 cannot hold, and nesting too deep for Python's stack.

    The check is made here so that no document class has to make it.
    """
    if isinstance(value, str):
        if _UNSTORABLE.search(value):
            dotted_path = ".".join(str(step)[:_MAX_QUOTED] for step in path)
            place = _UNSTORABLE.sub("?", dotted_path)
            raise Invalid.at(place, "Use text without control characters or halves of surrogate pairs.")
    elif isinstance(value, dict | list):
        if len(path) >= MAX_DEPTH:
            raise Invalid(_TOO_DEEP)
        children = value.items() if isinstance(value, dict) else enumerate(value)
        for step, item in children:
            _require_storable(step, path)
            _require_storable(item, (*path, step))


def _place(fault: ErrorDetails, data: Any) -> Iterator[str]:
    """Yield the steps of the fault's path that are in the input.

    pydantic adds the names of union members to the path, and these are left out. The name of a missing field
    is kept.
    """
    for depth, step in enumerate(fault["loc"], start=1):
        try:
            data = data[step]
        except (LookupError, TypeError):
            is_missing_field = depth == len(fault["loc"]) and fault["type"] == "missing"
            if not is_missing_field:
                continue
        yield str(step)[:_MAX_QUOTED].encode(errors="replace").decode()


def _sentence(fault: ErrorDetails) -> str:
    """Put a pydantic fault into a sentence for the user."""
    context = fault.get("ctx", {})
    if fault["type"] == "union_tag_invalid":
        return f"There is no {context['tag'][:_MAX_QUOTED]!r}. Choose from {context['expected_tags']}."
    if wording := _WORDING.get(fault["type"]):
        return wording.format_map(context)
    return fault["msg"].removeprefix("Value error, ").rstrip(".") + "."
