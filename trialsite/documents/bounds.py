"""Makes pydantic check a collection's length before its items, and stop after a few faults.

Left alone, it checks every item first and keeps a fault for each: a million wrong items take a gigabyte.
"""

from functools import partial
from itertools import islice
from typing import Any

from pydantic import GetCoreSchemaHandler, ValidationError
from pydantic_core import CoreSchema, ErrorDetails, PydanticKnownError, core_schema

MAX_FAULTS = 20

_COLLECTIONS = ("list", "tuple", "dict")
# The keys of a core schema under which it holds further schemas.
_INNER = ("schema", "items_schema", "values_schema")
_NAMED_INNER = ("fields", "choices")


class Bounded:
    """Marks a type, in `Annotated`, so that each of its collections is checked within these bounds."""

    @classmethod
    def __get_pydantic_core_schema__(cls, source: Any, handler: GetCoreSchemaHandler) -> CoreSchema:
        schema: CoreSchema = _bounded(handler(source))
        return schema


def bound_fields(model: Any) -> None:
    """Bound the collections in the fields of a model's core schema, in place."""
    # The model's own validators wrap its schema.
    while model["type"] != "model":
        model = model["schema"]
    model["schema"] = _bounded(model["schema"])


def _bounded(schema: Any) -> Any:
    """Copy a core schema, with each collection in it wrapped in `_validate_collection`.

    It does not enter a model, because each `Document` bounds its own fields.
    """
    if isinstance(schema, list | tuple):
        return type(schema)(map(_bounded, schema))
    if not isinstance(schema, dict) or schema["type"] == "model" or schema.get("fail_fast"):
        return schema
    copy = dict(schema)
    for key in copy.keys() & _INNER:
        copy[key] = _bounded(copy[key])
    for key in copy.keys() & _NAMED_INNER:
        inner = copy[key]
        copy[key] = (
            {name: _bounded(inner[name]) for name in inner} if isinstance(inner, dict) else _bounded(inner)
        )
    is_record = copy["type"] == "tuple" and "variadic_item_index" not in copy
    if copy["type"] not in _COLLECTIONS or is_record:
        return copy
    validate = partial(_validate_collection, copy["type"] == "dict", copy.get("max_length"))
    return core_schema.no_info_wrap_validator_function(validate, copy | {"fail_fast": True})


def _validate_collection(is_mapping: bool, most: int | None, given: Any, validate: Any) -> Any:
    """Validate a collection. `validate` stops at the first wrong item, and is called again for the rest."""
    if not isinstance(given, dict if is_mapping else list | tuple):
        return validate(given)
    if most is not None and len(given) > most:
        context = {"field_type": "List", "max_length": most, "actual_length": len(given)}
        raise PydanticKnownError("too_long", context)
    try:
        return validate(given)
    except ValidationError as error:
        faults = _item_faults(error)
        if not faults:
            raise
    while len(faults) < MAX_FAULTS and (later := _next_faults(given, faults[-1]["loc"][0], validate)):
        faults += later
    raise ValidationError.from_exception_data("items", faults[:MAX_FAULTS])  # type: ignore[arg-type]


def _next_faults(given: Any, after: Any, validate: Any) -> list[ErrorDetails]:
    """Give the faults of the first wrong item that follows the one with the key or index `after`."""
    if not isinstance(given, dict):
        rest = given[after + 1 :]
    elif after in given:
        rest = dict(islice(given.items(), list(given).index(after) + 1, None))
    else:
        # A key that is not text is named by its `repr`.
        return []
    try:
        validate(rest)
    except ValidationError as error:
        faults = _item_faults(error)
        if not isinstance(given, dict):
            for fault in faults:
                index, *inside = fault["loc"]
                fault["loc"] = (after + 1 + index, *inside)
        return faults
    return []


def _item_faults(error: ValidationError) -> list[ErrorDetails]:
    """List the faults of the items. Wrong items are not counted, so "too short" may be untrue beside them."""
    return [fault for fault in error.errors(include_url=False) if fault["loc"]]
