"""Giving each pydantic class a name of its own in the OpenAPI schema.

Without this, the generator would describe two classes that have the same name by the first of them.
"""

from collections import defaultdict
from types import NoneType
from typing import Any, get_args

from drf_spectacular.contrib.pydantic import PydanticExtension
from drf_spectacular.plumbing import ResolvedComponent
from pydantic import TypeAdapter, ValidationError
from pydantic.fields import FieldInfo
from pydantic.json_schema import CoreModeRef, DefsRef, GenerateJsonSchema, JsonSchemaValue
from pydantic_core.core_schema import ModelSchema

# For each name, this holds the identities of the classes that have it, in the order in which they were met.
_identities_by_name: dict[str, list[str]] = defaultdict(list)


def _unique_name(path: str, identity: str) -> str:
    """Return a class's name in the schema: `Row` for the first class called so, `Row2` for the second."""
    name = path.rpartition(".")[2]
    identities = _identities_by_name[name]
    if identity not in identities:
        identities.append(identity)
    number = identities.index(identity) + 1
    return name if number == 1 else f"{name}{number}"


class _UniqueNameGenerator(GenerateJsonSchema):
    """Makes pydantic use the unique names for the classes that are nested in a record, and valid defaults."""

    def get_defs_ref(self, core_mode_ref: CoreModeRef) -> DefsRef:
        reference, mode = core_mode_ref
        path, _, identity = reference.partition(":")
        renamed = f"{_unique_name(path, identity)}:{identity}"
        return super().get_defs_ref((renamed, mode))  # type: ignore[arg-type]

    def model_schema(self, schema: ModelSchema) -> JsonSchemaValue:
        """Describe a class without the defaults that only stand for "not given", such as an empty name.

        A generated client sends each default, and would be refused for these.
        """
        described = super().model_schema(schema)
        for name, field in schema["cls"].model_fields.items():
            described_field = described.get("properties", {}).get(name, {})
            if "default" in described_field and not _takes(field, described_field["default"]):
                del described_field["default"]
        return described


def _takes(field: FieldInfo, value: object) -> bool:
    """Say whether a value is valid for a field."""
    if value is None and NoneType in get_args(field.annotation):
        # This is most defaults, and making a validator for each would be slow.
        return True
    try:
        TypeAdapter(field.rebuild_annotation()).validate_python(value)
    except ValidationError:
        return False
    return True


class Record(PydanticExtension):
    """Describes a pydantic class in the schema, in place of drf-spectacular's own extension.

    Defining the class registers it, and its priority puts it before that extension.
    """

    priority = 1

    def get_name(self, auto_schema: Any, direction: str) -> str:
        # The inherited method is called for its side effect: it tells the generator that a class may be
        # met twice.
        super().get_name(auto_schema, direction)
        return _unique_name(self.target.__name__, str(id(self.target)))

    def map_serializer(self, auto_schema: Any, direction: str) -> dict[str, Any]:
        """Return the class's schema, and register each class that is nested in it as a component."""
        schema = self.target.model_json_schema(
            ref_template="#/components/schemas/{model}",
            schema_generator=_UniqueNameGenerator,
            mode="serialization",
        )
        for name, definition in schema.pop("$defs", {}).items():
            nested_schema = _with_nullable_fields_optional(definition)
            component = ResolvedComponent(name, ResolvedComponent.SCHEMA, nested_schema, name)
            auto_schema.registry.register_on_missing(component)
        return _with_nullable_fields_optional(schema)


def _with_nullable_fields_optional(record: dict[str, Any]) -> dict[str, Any]:
    """Make each field that can be null optional, because an answer leaves out a field that has no value."""
    if "required" not in record:
        return record
    nullable = {
        name for name, field in record["properties"].items() if {"type": "null"} in field.get("anyOf", [])
    }
    required = [name for name in record["required"] if name not in nullable]
    return record | {"required": required}
