"""Finishes the OpenAPI schema, so that a client that is generated from it does what its user means."""

from collections.abc import Iterator
from typing import Any

_BYTES = "application/octet-stream"

Schema = dict[str, Any]


def finish(document: Schema) -> None:
    """Change the whole schema in place. Every route is covered, however it was described."""
    components = document["components"]["schemas"]
    for name, component in components.items():
        # A generator names its classes by their titles, and gives up on the second of two that are equal.
        component["title"] = name
    for operations in document["paths"].values():
        for method, operation in operations.items():
            if method == "patch" and "requestBody" in operation:
                _make_partial(operation["requestBody"], components)
            for answer in operation["responses"].values():
                _offer_as_bytes(answer)


def _make_partial(body: Schema, components: Schema) -> None:
    """Take the defaults and the required fields out of the body of a PATCH.

    What a PATCH leaves out stays as it is. A client would send each default, and so undo what is stored.
    """
    body.pop("required", None)
    for content in body["content"].values():
        _referred_to(content["schema"], components).pop("required", None)
        for record in _records_in(content["schema"], components, set()):
            for field in record["properties"].values():
                field.pop("default", None)


def _records_in(schema: object, components: Schema, visited: set[int]) -> Iterator[Schema]:
    """Yield each schema with properties that is in this one, or that it refers to."""
    if isinstance(schema, list):
        for item in schema:
            yield from _records_in(item, components, visited)
    elif isinstance(schema, dict):
        schema = _referred_to(schema, components)
        if id(schema) in visited:
            return
        visited.add(id(schema))
        if schema.get("type") == "object" and "properties" in schema:
            yield schema
        yield from _records_in(list(schema.values()), components, visited)


def _referred_to(schema: Schema, components: Schema) -> Schema:
    """Give the component that a schema refers to, or else the schema itself."""
    name = schema.get("$ref", "").rpartition("/")[2]
    return components[name] if name else schema


def _offer_as_bytes(answer: Schema) -> None:
    """Describe a file first as plain bytes, and then by its own media type.

    A generator takes the first type that it knows. It knows no PDF, and would decode a CSV or JSON file.
    """
    for content in answer.get("content", {}).values():
        if content["schema"].get("format") == "binary":
            answer["content"] = {_BYTES: {"schema": content["schema"]}} | answer["content"]
            return
