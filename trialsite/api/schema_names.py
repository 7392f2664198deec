"""Records in the schema. Left alone, the generator describes two classes of one name by the first."""

from collections import defaultdict
from typing import Any

from drf_spectacular.contrib.pydantic import PydanticExtension
from drf_spectacular.plumbing import ResolvedComponent
from pydantic.json_schema import CoreModeRef, DefsRef, GenerateJsonSchema

_bearers: dict[str, list[str]] = defaultdict(list)


def _own_name(path: str, identity: str) -> str:
    """The class's name; from the second of that name on, with a number."""
    name = path.rpartition(".")[2]
    if identity not in _bearers[name]:
        _bearers[name].append(identity)
    place = _bearers[name].index(identity)
    return f"{name}{place + 1}" if place else name


class _Naming(GenerateJsonSchema):
    def get_defs_ref(self, core_mode_ref: CoreModeRef) -> DefsRef:
        reference, mode = core_mode_ref
        path, _, identity = reference.partition(":")
        return super().get_defs_ref((f"{_own_name(path, identity)}:{identity}", mode))  # type: ignore[arg-type]


class Record(PydanticExtension):
    priority = 1

    def get_name(self, auto_schema: Any, direction: str) -> str:
        super().get_name(auto_schema, direction)  # It also says that a class may be met twice.
        return _own_name(self.target.__name__, str(id(self.target)))

    def map_serializer(self, auto_schema: Any, direction: str) -> dict[str, Any]:
        schema = self.target.model_json_schema(
            ref_template="#/components/schemas/{model}", schema_generator=_Naming, mode="serialization"
        )
        for name, part in schema.pop("$defs", {}).items():
            component = ResolvedComponent(name, ResolvedComponent.SCHEMA, _allowing_absence(part), name)
            auto_schema.registry.register_on_missing(component)
        return _allowing_absence(schema)


def _allowing_absence(record: dict[str, Any]) -> dict[str, Any]:
    """An answer leaves out a field that has no value, so no field that can be null is required."""
    if "required" not in record:
        return record
    nullable = {
        name for name, field in record["properties"].items() if {"type": "null"} in field.get("anyOf", [])
    }
    return record | {"required": [name for name in record["required"] if name not in nullable]}
