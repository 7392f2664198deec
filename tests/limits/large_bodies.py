"""Large request bodies, derived from the OpenAPI schema. `benchmarks/bodies.py` sends them too."""

import json
from itertools import count, islice

# In a body, this marks where the large value goes.
HOLE = "<hole>"
# The product's limits on a JSON document.
MOST_FIELDS = 10_000
MOST_CONTAINERS = 200_000


class Shapes:
    """Reads the schemas of the bodies in an OpenAPI document."""

    def __init__(self, described):
        self.described = described

    def operations(self):
        """Yield the name, method, path and schema of each operation that takes JSON."""
        for path, by_method in self.described["paths"].items():
            for method, operation in by_method.items():
                if body := operation.get("requestBody", {}).get("content", {}).get("application/json"):
                    yield operation["operationId"], method.upper(), path, body["schema"]

    def alternatives(self, schema):
        """List the schemas that are left once references are followed and unions are split."""
        if not isinstance(schema, dict):
            return [{}]
        if "$ref" in schema:
            return self.alternatives(self.described["components"]["schemas"][schema["$ref"].split("/")[-1]])
        members = schema.get("anyOf") or schema.get("oneOf")
        return [way for member in members for way in self.alternatives(member)] if members else [schema]

    def example(self, schema, number=1):
        """Give a small value of this shape. Texts differ with `number`."""
        shape = self.alternatives(schema)[0]
        if "const" in shape or "enum" in shape:
            return shape.get("const") or shape["enum"][0]
        if "properties" in shape:
            fields = shape["properties"]
            names = [name for name in fields if name in shape.get("required", ()) or "const" in fields[name]]
            return {name: self.example(fields[name], number) for name in names}
        match shape.get("type"):
            case "array":
                return [self.example(shape.get("items"), index) for index in range(shape.get("minItems", 0))]
            case "object":
                inner = shape.get("additionalProperties")
                return {f"k{index}": self.example(inner) for index in range(shape.get("minProperties", 0))}
            case "string":
                return "2099-01-01" if shape.get("format") == "date" else f"t{number}"
            case "boolean":
                return True
        return shape.get("minimum", 1)

    def places(self, schema, path=(), wrap=lambda value: value):
        """Yield each place in a body: its path, its shape, and a small body with `HOLE` there."""
        for shape in self.alternatives(schema):
            yield path, shape, wrap(HOLE)
            for name, field in shape.get("properties", {}).items():
                yield from self.places(field, (*path, name), _in_object(wrap, self.example(shape), name))
            if "items" in shape:
                yield from self.places(shape["items"], (*path, "0"), lambda value: wrap([value]))
            if shape.get("additionalProperties"):
                yield from self.places(shape["additionalProperties"], (*path, "k"), _in_object(wrap, {}, "k"))

    def values_for(self, shape, room):
        """Yield the name and the JSON of each large value that suits a place, in at most `room` bytes."""
        if "items" in shape:
            yield "zeros", _repeated("0", room)
            yield "nulls", _repeated("null", room)
            items = (_compact(self.example(shape["items"], number)) for number in count())
            yield "most items", _joined("[", islice(items, _most(shape, "maxItems")), "]", room)
            yield "most wrong items", _joined("[", ["[0]"] * _most(shape, "maxItems"), "]", room)
        elif shape.get("type") == "object":
            most = min(MOST_FIELDS, _most(shape, "maxProperties"))
            yield "most wrong fields", _joined("{", (f'"k{n}":[[]]' for n in range(most)), "}", room)
            if inner := shape.get("additionalProperties"):
                fields = (f'"k{n}":{_compact(self.example(inner, n))}' for n in range(most))
                yield "most fields", _joined("{", fields, "}", room)
        elif shape.get("type") == "string" and "const" not in shape and "enum" not in shape:
            yield "unsorted accents", '"a' + "\u0301\u0316" * (room // 4 - 1) + '"'


def values_for_any_place(room):
    """Yield the name and the JSON of each large value that tries the decoder, and fits no document."""
    yield "zeros", _repeated("0", room)
    yield "fractions", _repeated("0.1", room)
    yield "short texts", _repeated('"\u0100"', room)
    yield "line breaks", _repeated('"\\n"', room)
    yield "empty lists", _repeated("[]", room)
    yield "empty objects", _repeated("{}", room)
    yield "nested lists", _repeated("[" * 25 + "]" * 25, room)
    yield "brackets in texts", _repeated('"["', room)
    yield "most objects", _joined("[", ['{"a":"\u0100","b":"\u0100"}'] * (MOST_CONTAINERS - 99), "]", room)
    yield "wide objects", _repeated(_joined("{", (f'"{n}":0' for n in range(MOST_FIELDS)), "}", room), room)
    yield "one wide object", _joined("{", (f'"{n}":0' for n in count()), "}", room)
    yield "a repeated field", _joined("{", ('"a":0' for _ in count()), "}", room)
    yield "deep nesting", "[" * (room // 2) + "]" * (room // 2)
    yield "long numbers", _repeated("9" * 4000, room)
    yield "one long number", "9" * room
    yield "one long fraction", "0." + "1" * (room - 2)
    yield "one long text", '"\U0001f600' + "x" * (room - 6) + '"'


def filled(body, value):
    """Give the bytes of a body with the JSON `value` in its hole."""
    return _compact(body).replace(f'"{HOLE}"', value).encode()


def _in_object(wrap, others, name):
    return lambda value: wrap(others | {name: value})


def _most(shape, keyword):
    return shape.get(keyword, MOST_CONTAINERS - 99)


def _compact(value):
    return json.dumps(value, separators=(",", ":"), ensure_ascii=False)


def _repeated(item, room):
    times = (room - 2) // (len(item.encode()) + 1)
    return "[" + ",".join([item] * times) + "]"


def _joined(start, items, end, room):
    """Join as many of the items as fit."""
    taken = []
    for item in items:
        room -= len(item.encode()) + 1
        if room < 2:
            break
        taken.append(item)
    return start + ",".join(taken) + end
