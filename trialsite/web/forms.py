"""The base classes of all forms, and the fields that several features share.

Forms only collect input. Services hold the rules, and a form shows their refusals.
"""

import copy
import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from functools import cached_property
from typing import Any, Self, TypeVar

from crispy_forms.helper import FormHelper
from django import forms
from django.db.models import TextChoices
from django.http import HttpRequest
from django.utils.datastructures import MultiValueDict
from django.utils.html import format_html

from trialsite.documents import parse
from trialsite.errors import Conflict, Invalid, Refusal, TooLarge
from trialsite.tables import MAX_BYTES
from trialsite.web.layout import Button, Layout
from trialsite.web.outlines import plain

T = TypeVar("T")


class Form(forms.Form):
    """The base of every form. `{% crispy form %}` renders it, as `layout` arranges it."""

    # The browser's own checks would hide the error summary and its wording.
    use_required_attribute = False
    # The attributes of the `<form>` tag, other than its method and encoding.
    form_attributes: Mapping[str, object] = {"novalidate": True}

    def layout(self) -> Layout:
        """Arrange the fields in their order. A form with sections or buttons of its own overrides this."""
        fields = [*self.visible_fields(), *self.hidden_fields()]
        return Layout(*(field.name for field in fields))

    @cached_property
    def helper(self) -> FormHelper:
        """The helper that renders the whole form: its tag, its CSRF token and its layout."""
        helper = FormHelper()
        helper.attrs = dict(self.form_attributes)
        helper.layout = self.layout()
        # Crispy would otherwise drop a field that the layout does not name.
        helper.render_unmentioned_fields = True
        return helper

    @property
    def fields_helper(self) -> FormHelper:
        """The helper for a page that writes the `<form>` tag, the token and the buttons itself."""
        helper = copy.copy(self.helper)
        helper.form_tag = False
        return helper

    @property
    def hidden_helper(self) -> FormHelper:
        """The helper for a check-your-answers page, which sends every answer again in a hidden input."""
        helper = FormHelper(self)
        helper.form_tag = False
        helper.field_template = "forms/hidden_field.html"
        return helper

    def names_under(self, prefix: str) -> list[str]:
        """List the names of the fields that start with `prefix`, in the form's order."""
        return [name for name in self.fields if name.startswith(prefix)]

    @classmethod
    def of(cls, request: HttpRequest, **options: Any) -> Self:
        """Make the form for a request: bound to what was posted, or else unbound."""
        if request.method == "POST":
            return cls(request.POST, request.FILES, **options)
        form = cls(**options)
        form.refill(MultiValueDict(getattr(request, "kept_answers", {})))
        return form

    def refill(self, kept: "MultiValueDict[str, Any]") -> None:
        """Fill in the answers that were sent after the sign-in had run out, if they are this form's."""
        if not kept or not any(field.html_name in kept for field in self):
            return
        no_files: MultiValueDict[str, Any] = MultiValueDict()
        for field in self:
            if not field.field.disabled:
                field.initial = field.field.widget.value_from_datadict(kept, no_files, field.html_name)

    def given(self) -> dict[str, Any]:
        """Give the cleaned answers that are not blank."""
        return {name: value for name, value in self.cleaned_data.items() if value not in (None, "")}

    def document(self, kind: type[T], **more: object) -> T:
        """Parse the answers, and `more`, as a document. A blank answer takes the document's default."""
        return parse(kind, self.given() | more)

    @contextmanager
    def catching(self, field: str | None = None) -> Iterator[None]:
        """Catch a service's refusal and show it on the form, which keeps what was typed.

        With `field`, the whole refusal is shown at that field.
        """
        try:
            yield
        except (Invalid, Conflict, TooLarge) as refusal:
            self.show(Invalid.at(field, refusal.detail) if field else refusal)

    def show(self, refusal: Refusal) -> None:
        """Add each fault of a refusal to the field that it concerns, or else to the whole form.

        A field that the form could not read keeps its own message, as the service saw it only as blank.
        """
        unreadable = self.errors.keys() & self.fields.keys()
        faults_by_place = refusal.fields or {"": [refusal.detail]}
        for place, faults in faults_by_place.items():
            name = self.field_at(place)
            if name not in unreadable:
                for fault in faults:
                    self.add_error(name, fault)

    def field_at(self, place: str) -> str | None:
        """Name the field for a dotted place in a document, or give None if there is none.

        That is the field named by the whole path, or else by the last step that names one.
        """
        candidates = [place, *reversed(place.split("."))]
        return next((name for name in candidates if name in self.fields), None)


class EditForm(Form):
    """A form that sends back the values that it showed, and so knows what the person changed.

    A page that was left open then does not undo what someone else has changed since.
    """

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        for field in self.fields.values():
            field.show_hidden_initial = True

    def changes(self) -> dict[str, Any]:
        """Give the answers that differ from what the page showed."""
        return {name: self.cleaned_data[name] for name in self.changed_data}


class QueryForm(Form):
    """A form that is sent in the query string, so that its result has an address."""

    @cached_property
    def helper(self) -> FormHelper:
        helper = super().helper
        helper.form_method = "get"
        return helper

    def chosen(self) -> dict[str, Any]:
        """Validate the form, and give the answers that are valid and not blank."""
        self.is_valid()
        return self.given()


class FilterForm(QueryForm):
    """A row of fields above a table."""

    form_attributes: Mapping[str, object] = {"class": "filter", "role": "search"}

    def layout(self) -> Layout:
        return Layout(super().layout(), Button("Filter", css_class="secondary"))

    @cached_property
    def helper(self) -> FormHelper:
        helper = super().helper
        helper.field_template = "forms/filter_field.html"
        return helper


class ReasonForm(Form):
    """Asks why, for the audit trail."""

    reason = forms.CharField(
        label="Reason",
        help_text="The reason stays in the audit trail permanently. Do not include anything that "
        "identifies a patient.",
    )


def password_field(
    label: str, help_text: str = "", autocomplete: str = "current-password"
) -> forms.CharField:
    """Make a field for a password, whose spaces are kept."""
    widget = forms.PasswordInput({"autocomplete": autocomplete})
    return forms.CharField(
        label=label,
        help_text=help_text,
        widget=widget,
        strip=False,
        max_length=1000,
        error_messages={"required": "Enter the password."},
    )


class PasswordForm(Form):
    """Asks for the password that signs an action."""

    password = password_field("Your password", "Your password is your signature for this action.")


class SignedForm(PasswordForm, ReasonForm):
    """Asks for a reason, and for the password that signs the action."""


def date_field(label: str, **options: Any) -> forms.DateField:
    """Make a field for a date, with the browser's date picker."""
    # Only one format is accepted, as 01/02/2024 is a different day in different hospitals.
    widget = forms.DateInput({"type": "date"}, format="%Y-%m-%d")
    errors = {"invalid": "Enter a real date, like 1957-03-27."}
    return forms.DateField(
        label=label, widget=widget, input_formats=["%Y-%m-%d"], error_messages=errors, **options
    )


def yes_no_field(label: str, **options: Any) -> forms.TypedChoiceField:
    """Make two radio buttons, Yes and No, that give True or False."""
    return forms.TypedChoiceField(
        label=label,
        choices=[("True", "Yes"), ("False", "No")],
        coerce=lambda answer: answer == "True",
        widget=forms.RadioSelect({"class": "inline"}),
        error_messages={"required": "Choose yes or no."},
        **options,
    )


def choices_with_hints(choices: type[TextChoices], hints: Mapping[Any, str]) -> list[tuple[str, str]]:
    """List the choices of a model field, each with its hint under its label."""
    return [(choice.value, with_hint(str(choice.label), hints[choice])) for choice in choices]


def with_hint(label: str, hint: str) -> str:
    """Make the label of a choice with a hint under it. Both texts are escaped."""
    return format_html('{} <span class="hint">{}</span>', label, hint)


class ListField(forms.CharField):
    """A list of texts, one on each line if `lines`, or else of numbers with spaces or commas between them.

    If the numbers can have `decimals`, "1,5" is refused, as it could be one number or two.
    """

    def __init__(self, *, lines: bool = False, decimals: bool = False, **options: Any) -> None:
        self.lines = lines
        self.decimals = decimals
        super().__init__(widget=forms.Textarea({"rows": 4}) if lines else None, **options)

    def prepare_value(self, value: Any) -> Any:
        if isinstance(value, list | tuple):
            separator = "\n" if self.lines else " "
            return separator.join(map(plain, value))
        return value

    def clean(self, value: Any) -> list[str] | None:
        text = super().clean(value)
        # In "1,5 2,5" the commas are probably decimal marks, and splitting at them would change the numbers.
        has_other_separators = bool(re.search(r"[\s;]", text))
        could_be_one_number = self.decimals and text.count(",") == 1
        if not self.lines and re.search(r"\d,\d", text) and (has_other_separators or could_be_one_number):
            raise forms.ValidationError("Put spaces between the numbers, and use a point for decimals.")
        parts = text.splitlines() if self.lines else re.split(r"[\s,;]+", text)
        return [part.strip() for part in parts if part.strip()] or None


class TableField(forms.FileField):
    """An uploaded table, which is cleaned to its bytes.

    It reads one byte more than a table may have, so that the table's reader refuses a file that is too large.
    """

    def clean(self, data: Any, initial: Any = None) -> bytes | None:
        file = super().clean(data, initial)
        return file.read(MAX_BYTES + 1) if file else None
