"""Layout objects for django-crispy-forms that show their text as text.

Crispy's own `HTML`, `Fieldset` and buttons compile their text as a Django template, so an arm named
`{% debug %}` would be run. These hand their text to a template as a value, which escapes it. Layouts import
everything from this module, which also passes on those of crispy's objects that take no text.
"""

from collections.abc import Iterable
from typing import Any, TypeAlias

from crispy_forms.bootstrap import FormActions
from crispy_forms.layout import Div, Field, Layout, LayoutObject
from crispy_forms.utils import flatatt
from django import forms
from django.template import Context
from django.template.loader import render_to_string

from trialsite.web.outlines import plain

__all__ = [
    "Button",
    "Details",
    "Div",
    "Field",
    "FieldGroup",
    "FormActions",
    "Heading",
    "Hidden",
    "Include",
    "Layout",
    "MoreSettings",
    "Paragraph",
    "needs_showing",
]

# The name of a field, or a layout object.
Item: TypeAlias = str | LayoutObject


class Include(LayoutObject):
    """A template of its own, for markup that no other layout object gives.

    The template gets the page's context, the `values`, and the rendered `items` as `fields`.
    """

    def __init__(self, template: str, *items: Item, **values: object) -> None:
        self.template = template
        self.fields = list(items)
        self.values = values

    def render(self, form: forms.Form, context: Context, **options: Any) -> str:
        fields = self.get_rendered_fields(form, context, **options)
        page: dict[Any, Any] = context.flatten()
        return render_to_string(self.template, {**page, "fields": fields, **self.values_for(form)})

    def values_for(self, form: forms.Form) -> dict[str, object]:
        """Give the template's values. A subclass can work some out from the form."""
        return self.values


class Heading(Include):
    """The heading of a section."""

    def __init__(self, text: str, *, level: int = 2) -> None:
        super().__init__("forms/layout/heading.html", text=text, level=level)


class Paragraph(Include):
    """A paragraph between fields, or under a button."""

    def __init__(self, text: str, *, css_class: str = "") -> None:
        super().__init__("forms/layout/paragraph.html", text=text, css_class=css_class)


class Button(Include):
    """A button that sends the form. Further keywords, such as `name`, become its attributes."""

    def __init__(self, text: str, *, css_class: str | None = None, **attributes: object) -> None:
        flat_attrs = flatatt({"class": css_class, **attributes})
        super().__init__("forms/layout/submit.html", text=text, flat_attrs=flat_attrs)


class Hidden(Include):
    """A hidden input with a fixed value. It stands in for the form's field of that name, if there is one."""

    def __init__(self, name: str, value: str) -> None:
        super().__init__("forms/layout/hidden.html", name=name, value=value)

    def render(self, form: Any, context: Context, **options: Any) -> str:
        # Crispy would otherwise add the field after the layout, with the value that was last sent.
        form.rendered_fields.add(self.values["name"])
        return super().render(form, context, **options)


class FieldGroup(Include):
    """Fields that answer one question, under a legend."""

    def __init__(self, legend: str, *items: Item) -> None:
        super().__init__("forms/layout/field_group.html", *items, legend=legend)


class Details(Include):
    """A section that is folded away under its summary, unless `is_open`."""

    def __init__(self, summary: str, *items: Item, is_open: bool = False, css_class: str = "") -> None:
        values = {"summary": summary, "is_open": is_open, "css_class": css_class}
        super().__init__("forms/layout/details.html", *items, **values)


class MoreSettings(Include):
    """Fields that few people need, folded away under their labels. Without fields, it shows nothing."""

    def __init__(self, *names: str) -> None:
        super().__init__("forms/layout/more_settings.html", *names)
        self.names = names

    def is_open(self, form: forms.Form) -> bool:
        return needs_showing(form, self.names)

    def values_for(self, form: forms.Form) -> dict[str, object]:
        return {"labels": [form[name].label for name in self.names], "is_open": self.is_open(form)}


def needs_showing(form: forms.Form, names: Iterable[str]) -> bool:
    """Say whether one of the named fields has an error, or a value other than its default."""
    return any(form[name].errors or _differs_from_default(form[name]) for name in names)


def _differs_from_default(field: forms.BoundField) -> bool:
    return _as_text(field.value()) != _as_text(field.field.initial)


def _as_text(value: Any) -> str:
    """Write a value so that typed and stored values can be compared. Zero counts as blank."""
    return "" if value in (None, "", "0", 0, [], ()) else plain(value)
