"""The base class and field types of JSON documents, and parsing that names the place of each fault."""

import json
from collections.abc import Iterator
from functools import cache
from typing import Annotated, Any, TypeVar

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    GetCoreSchemaHandler,
    StringConstraints,
    TypeAdapter,
    ValidationError,
)
from pydantic_core import CoreSchema, ErrorDetails

from trialsite.documents.bounds import MAX_FAULTS, Bounded, bound_fields
from trialsite.documents.decoding import MAX_DEPTH, MAX_DOCUMENT_BYTES, MAX_QUOTED, load_json, read_json
from trialsite.documents.text import clean_text, tidy, visible
from trialsite.errors import Invalid

__all__ = [
    "CLEAN",
    "MAX_DEPTH",
    "MAX_DOCUMENT_BYTES",
    "NOT_BOOLEAN",
    "TIDY",
    "VISIBLE_TEXT",
    "Document",
    "Label",
    "Name",
    "canonical",
    "clean_text",
    "load_json",
    "parse",
    "read_json",
]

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


class Document(BaseModel):
    """The base of JSON documents. A document is immutable, and refuses unknown fields, NaN and infinity."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    @classmethod
    def __get_pydantic_core_schema__(cls, source: Any, handler: GetCoreSchemaHandler) -> CoreSchema:
        schema = handler(source)
        bound_fields(handler.resolve_ref_schema(schema))
        return schema


def _visible_text(value: object) -> object:
    text = clean_text(value)
    return visible(text) if isinstance(text, str) else text


def _refuse_boolean(value: object) -> object:
    if isinstance(value, bool):
        raise ValueError("Give a number, not true or false.")
    return value


# Put these last in an Annotated type, after its constraints, so that the constraints reach the JSON schema.
CLEAN = BeforeValidator(clean_text)
NOT_BOOLEAN = BeforeValidator(_refuse_boolean)
# These clean further: `VISIBLE_TEXT` in place of `CLEAN`, and `TIDY` after it. They do not suit a text that a
# draw depends on, because what is stored would change when it is read.
VISIBLE_TEXT = BeforeValidator(_visible_text)
TIDY = AfterValidator(tidy)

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
            place = ".".join(_place(fault, data))
            fields.setdefault(place, []).append(_sentence(fault))
        raise Invalid.of(fields) from None


def canonical(data: object) -> bytes:
    """Encode a JSON value in the one form that is hashed or signed: sorted keys, no spaces, UTF-8."""
    return json.dumps(data, sort_keys=True, separators=(",", ":"), ensure_ascii=False).encode()


@cache
def _adapter(kind: Any) -> TypeAdapter[Any]:
    return TypeAdapter(Annotated[kind, Bounded])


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
        yield str(step)[:MAX_QUOTED].encode(errors="replace").decode()


def _sentence(fault: ErrorDetails) -> str:
    """Put a pydantic fault into a sentence for the user."""
    context = fault.get("ctx", {})
    if fault["type"] == "union_tag_invalid":
        return f"There is no {context['tag'][:MAX_QUOTED]!r}. Choose from {context['expected_tags']}."
    if wording := _WORDING.get(fault["type"]):
        return wording.format_map(context)
    return fault["msg"].removeprefix("Value error, ").rstrip(".") + "."
