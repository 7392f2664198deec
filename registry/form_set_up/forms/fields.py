"""A form for each type of field, with only that type's settings."""

from typing import Any, ClassVar

from django import forms

from registry.form_set_up.forms import base
from registry.form_set_up.forms.base import ItemForm
from trialsite.trials.entry_form.fields import MAX_TEXT, TYPES, FormField
from trialsite.trials.entry_form.item_settings import DATE_LIMITS
from trialsite.trials.forms.definition import code_field
from trialsite.web.forms import ListField
from trialsite.web.layout import Item


class FieldForm(ItemForm):
    """What every type of field is asked."""

    document_class = FormField
    fixed = ("code", "unit")
    field_type: ClassVar[str]
    name = forms.CharField(label="Name", help_text="The enrolment form shows it as the question.")
    help = base.help_field()
    required = forms.BooleanField(label="An answer is required", required=False, initial=True)
    identifying = forms.BooleanField(
        label="The answer can identify the patient",
        required=False,
        help_text="For example, a hospital number. It is then erased with the patient's other identifying "
        "details, and can wait if an emergency patient is not yet identified. In a running trial, the tick "
        "cannot be taken away.",
    )
    code = code_field("weight")

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        if self.old and self.old.identifying and not self.trial.is_draft:
            self.keep("identifying")

    def settings(self) -> dict[str, Any]:
        settings = super().settings()
        return {"code": self.free_code(settings["name"], "field"), "type": self.field_type, **settings}

    def own_questions(self) -> list[Item]:
        """List what only this type of field is asked."""
        return []

    def questions(self) -> list[Item]:
        return ["name", *self.own_questions(), "help", "required", "identifying", self.folded("code")]


class NumberForm(FieldForm):
    field_type = "number"
    title = TYPES[field_type]
    example = "For example, weight in kg."
    unit = forms.CharField(label="Unit", required=False, widget=forms.TextInput({"class": "short"}))
    minimum = base.minimum_field()
    maximum = base.maximum_field()
    whole = forms.BooleanField(label="Only whole numbers", required=False)

    def own_questions(self) -> list[Item]:
        return ["unit", base.possible_values(), "whole"]


class DateForm(FieldForm):
    field_type = "date"
    title = TYPES[field_type]
    example = "For example, the date of consent."
    when = forms.ChoiceField(
        label="Possible dates",
        choices=[*DATE_LIMITS.items(), ("any", "Any date")],
        initial="past",
        widget=forms.RadioSelect,
    )

    def answers_for(self, item: FormField) -> dict[str, Any]:
        return dict(item) | {"when": item.when or ("any" if item.is_date else "past")}

    def settings(self) -> dict[str, Any]:
        settings = super().settings()
        if settings["when"] == "any":
            del settings["when"]
        return settings

    def own_questions(self) -> list[Item]:
        return ["when"]


class DateAndTimeForm(DateForm):
    field_type = "datetime"
    title = TYPES[field_type]
    example = "For example, the onset of symptoms. It is entered in the site's time zone."


class ChoiceForm(FieldForm):
    field_type = "choice"
    title = TYPES[field_type]
    example = "One answer from a list. For example, the cause of an injury."
    choices = ListField(label="Choices", lines=True, help_text="Enter one on each line.")

    def own_questions(self) -> list[Item]:
        return ["choices"]


class YesNoForm(FieldForm):
    field_type = "yes_no"
    title = TYPES[field_type]
    example = "For example, whether the patient smokes. Neither answer excludes the patient."


class TextForm(FieldForm):
    field_type = "text"
    title = TYPES[field_type]
    example = f"One line of up to {MAX_TEXT} characters. For example, a hospital number."


KINDS: dict[str, type[ItemForm]] = {
    form.field_type: form for form in (NumberForm, DateForm, DateAndTimeForm, ChoiceForm, YesNoForm, TextForm)
}


def kind_of(field: FormField) -> str:
    return field.type


def kinds_once_running(field: FormField) -> list[str]:
    """List the one type that a field can have once answers to it may be stored."""
    return [field.type]
