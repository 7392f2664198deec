"""Compares two OpenAPI schemas, and names each change that could stop a program written for the older."""

from dataclasses import dataclass, field

from jsonschema import Draft202012Validator

UPPER_BOUNDS = ("maximum", "exclusiveMaximum", "maxLength", "maxItems", "maxProperties")
LOWER_BOUNDS = ("minimum", "exclusiveMinimum", "minLength", "minItems", "minProperties")
CONDITIONS = ("pattern", "format", "multipleOf", "uniqueItems")
INNER_SCHEMAS = ("items", "additionalProperties", "propertyNames")


def schema_breaks(then, now):
    """List what `now` has lost or narrowed. New routes, optional fields and choices are no break."""
    lost = then["components"]["schemas"].keys() - now["components"]["schemas"].keys()
    breaks = [f"the component {name} is gone" for name in sorted(lost)]
    requests = Comparison(then, now, is_request=True)
    answers = Comparison(then, now, is_request=False)
    for path, operations in then["paths"].items():
        for method, old in operations.items():
            place = f"{method.upper()} {path}"
            new = now["paths"].get(path, {}).get(method)
            if new is None:
                breaks.append(f"{place} is gone")
                continue
            requests.is_patch = method == "patch"
            found = [*_request_breaks(requests, old, new), *_answer_breaks(answers, old, new)]
            breaks += [f"{place}: {fault}" for fault in found]
    return breaks


def _request_breaks(comparison, old, new):
    if old["operationId"] != new["operationId"]:
        yield "the operation has another name"
    if any(way not in new.get("security", [{}]) for way in old.get("security", [{}])):
        yield "it needs another kind of sign-in"
    yield from comparison.breaks(_parameters_as_record(old), _parameters_as_record(new), "parameters")
    old_body = old.get("requestBody", {})
    new_body = new.get("requestBody", {})
    if new_body.get("required") and not old_body.get("required"):
        yield "a body is now required"
    yield from _content_breaks(comparison, old_body, new_body, "body")


def _parameters_as_record(operation):
    parameters = {f"{given['name']} in {given['in']}": given for given in operation.get("parameters", [])}
    return {
        "properties": {name: given["schema"] for name, given in parameters.items()},
        "required": [name for name, given in parameters.items() if given.get("required")],
    }


def _answer_breaks(comparison, old, new):
    for status, answer in old["responses"].items():
        if status in new["responses"]:
            yield from _content_breaks(comparison, answer, new["responses"][status], f"answer {status}")
        else:
            yield f"answer {status} is gone"


def _content_breaks(comparison, old, new, place):
    for media_type, content in old.get("content", {}).items():
        if media_type in new.get("content", {}):
            yield from comparison.breaks(content["schema"], new["content"][media_type]["schema"], place)
        else:
            yield f"{place} as {media_type} is gone"


@dataclass
class Comparison:
    """A request must still take all that it took. An answer must still hold all that it held."""

    then: dict
    now: dict
    is_request: bool
    is_patch: bool = False
    open_pairs: set = field(default_factory=set)

    def breaks(self, old, new, place):
        """Compare two JSON schemas. Each alternative of the old needs one in the new that keeps it."""
        pair = (id(old), id(new))
        if pair in self.open_pairs:  # A schema can contain itself.
            return []
        self.open_pairs.add(pair)
        old_ways = _alternatives(old, self.then)
        new_ways = _alternatives(new, self.now)
        found = []
        for old_way in old_ways:
            tries = [list(self._way_breaks(old_way, new_way, place)) for new_way in new_ways]
            found += min(tries, key=len, default=[f"{place} is no longer taken"])
        old_types = {way.get("type") for way in old_ways}
        if not self.is_request and old_ways and None not in old_types:
            new_types = {way.get("type") for way in new_ways}
            found += [f"{place} can now be {name or 'anything'}" for name in new_types - old_types]
        self.open_pairs.remove(pair)
        return found

    def _way_breaks(self, old, new, place):
        types = (old.get("type"), new.get("type"))
        if new.get("type") not in (None, old.get("type")) and types != ("integer", "number"):
            yield f"{place} can no longer be {old.get('type', 'anything')}"
        if _choices(new) is not None:
            yield from self._choice_breaks(old, new, place)
        if self.is_request:
            yield from _limit_breaks(old, new, place)
        yield from self._field_breaks(old, new, place)
        for key in INNER_SCHEMAS:
            if key in old or (key in new and self.is_request):
                yield from self.breaks(old.get(key, True), new.get(key, True), f"{place}.{key}")
        for index, item in enumerate(old.get("prefixItems", [])):
            later = new.get("prefixItems", [])[index:]
            yield from self.breaks(item, later[0] if later else True, f"{place}[{index}]")

    def _choice_breaks(self, old, new, place):
        if _choices(old) is not None:
            yield from (
                f"{place} has lost {value!r}" for value in _choices(old) if value not in _choices(new)
            )
        elif self.is_request:
            yield f"{place} is now one of a few choices"

    def _field_breaks(self, old, new, place):
        for name, old_field in old.get("properties", {}).items():
            new_field = new.get("properties", {}).get(name)
            if new_field is None:
                yield f"{place}.{name} is gone"
                continue
            if self.is_request and self._changes_default(old_field, new_field):
                yield f"{place}.{name} has another default"
            yield from self.breaks(old_field, new_field, f"{place}.{name}")
        was_required = set(old.get("required", []))
        is_required = set(new.get("required", []))
        if self.is_request:
            yield from (f"{place}.{name} is now required" for name in sorted(is_required - was_required))
        else:
            yield from (f"{place}.{name} can now be absent" for name in sorted(was_required - is_required))

    def _changes_default(self, old, new):
        """A default may be withdrawn only if it was never true: in a PATCH, or if the field refused it."""
        if "default" not in old or old["default"] == new.get("default"):
            return False
        checker = Draft202012Validator({"components": self.then["components"], **old})
        was_untrue = self.is_patch or not checker.is_valid(old["default"])
        return "default" in new or not was_untrue


def _alternatives(schema, document):
    """Flatten references and unions. In JSON Schema, `true` takes anything and `false` nothing."""
    if isinstance(schema, bool):
        return [{}] if schema else []
    if "$ref" in schema:
        name = schema["$ref"].rpartition("/")[2]
        return _alternatives(document["components"]["schemas"][name], document)
    members = schema.get("anyOf") or schema.get("oneOf")
    if members:
        return [way for member in members for way in _alternatives(member, document)]
    return [schema]


def _choices(schema):
    return [schema["const"]] if "const" in schema else schema.get("enum")


def _limit_breaks(old, new, place):
    for key in UPPER_BOUNDS:
        if key in new and (key not in old or new[key] < old[key]):
            yield f"{place} has a lower {key}"
    for key in LOWER_BOUNDS:
        if key in new and (key not in old or new[key] > old[key]):
            yield f"{place} has a higher {key}"
    for key in CONDITIONS:
        if key in new and new[key] != old.get(key):
            yield f"{place} has another {key}"
