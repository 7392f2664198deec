"""Form fields and summaries that are made from a document class, so that a new parameter needs no page."""

from collections.abc import Collection, Iterator
from typing import Any

from django import forms
from pydantic import BaseModel

from trialsite.web.forms import ListField
from trialsite.web.numbers import NumberField, WholeNumberField
from trialsite.web.outlines import plain


class SizesField(ListField):
    """A list of numbers, or one of the `words` that the document takes in their place."""

    def __init__(self, *, words: Collection[str], **options: Any) -> None:
        self.words = words
        super().__init__(**options)

    def clean(self, value: Any) -> Any:
        parts = super().clean(value)
        if parts and len(parts) == 1 and parts[0].lower() in self.words:
            return parts[0].lower()
        return parts


def parameter_fields(kind: type[BaseModel], skip: Collection[str] = ()) -> dict[str, forms.Field]:
    """Make a form field for each parameter of a document class, other than `name` and those in `skip`."""
    schema = kind.model_json_schema()
    return {
        name: _field(described, required=name in schema.get("required", ()))
        for name, described in schema["properties"].items()
        if name != "name" and name not in skip
    }


def parameter_rows(document: BaseModel, skip: Collection[str] = ()) -> Iterator[tuple[str, str, str]]:
    """Yield the title, value and explanation of each parameter that is set."""
    for name, field in type(document).model_fields.items():
        if name == "name" or name in skip:
            continue
        value = getattr(document, name)
        if value is not None:
            yield field.title or name, plain(value), field.description or ""


def _field(described: dict[str, Any], *, required: bool) -> forms.Field:
    """Make the form field for one property of a JSON schema."""
    shapes = described.get("anyOf") or described.get("oneOf") or [described]
    shape = shapes[0]
    example = described.get("examples", [None])[0] if required else None
    options: dict[str, Any] = {
        "label": described["title"],
        "help_text": described.get("description", ""),
        "initial": described.get("default", example),
        # A parameter with a default is filled in; only one that can be absent is shown as optional.
        "required": required or described.get("default") is not None,
    }
    if "enum" in shape:
        choices = [(value, value.replace("_", " ").capitalize()) for value in shape["enum"]]
        return forms.ChoiceField(choices=choices, widget=forms.RadioSelect, **options)
    match shape["type"]:
        case "boolean":
            options["required"] = False
            return forms.BooleanField(**options)
        case "integer":
            return WholeNumberField(**options)
        case "number":
            return NumberField(**options)
        case "array":
            words = [other["const"] for other in shapes if "const" in other]
            return SizesField(words=words, **options)
    return forms.CharField(**options)
