"""Asks for the time since a date, for a factor or a rule, and adds that date to the form if it is new."""

from typing import Any, get_args

from django import forms

from registry.form_set_up.editing import Edit
from registry.form_set_up.forms.base import ItemForm
from trialsite.documents import parse
from trialsite.errors import Invalid
from trialsite.trials.entry_form.dates import CLOCK_UNITS, Unit
from trialsite.trials.entry_form.fields import BIRTH_DATE, FormField
from trialsite.web.forms import with_hint

# No field can have this code.
NEW_DATE = "+"
BIRTH_DATE_NAME = "Date of birth"


class ElapsedForm(ItemForm):
    """The part of a form that asks from which date the time is counted, and in which unit."""

    new_date = forms.CharField(
        label="Name of the other date",
        required=False,
        help_text="Only if you chose another date. For example, Time of injury. Trialsite adds it to the "
        "enrolment form as a field.",
    )
    elapsed = forms.ChoiceField(
        label="Count in",
        choices=[("", "Choose a unit"), *((unit, unit.capitalize()) for unit in get_args(Unit))],
        help_text="Years, months, weeks and days are completed ones, as in an age. Hours and minutes need a "
        "date with a time.",
        error_messages={"required": "Choose a unit."},
    )

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        dates = self.trial.form.date_with_code
        choices = [(code, _label_of(field)) for code, field in dates.items()]
        if not any(field.name.casefold() == BIRTH_DATE_NAME.casefold() for field in dates.values()):
            asked = "the initials and the date of birth" if self.trial.is_draft else "it"
            hint = f"The enrolment form will then ask for {asked}."
            choices.insert(0, (BIRTH_DATE, with_hint(BIRTH_DATE_NAME, hint)))
        self.ask_subject("Count from", [*choices, (NEW_DATE, "Another date")])

    def clean(self) -> None:
        source = self.cleaned_data.get("of")
        is_named = bool(self.cleaned_data.get("new_date"))
        if source == NEW_DATE and not is_named:
            self.add_error("new_date", "Enter a name, such as Time of injury.")
        if source and source != NEW_DATE and is_named:
            self.add_error("new_date", "Choose “Another date” above, or leave this blank.")
        if source == BIRTH_DATE and self.cleaned_data.get("elapsed") in CLOCK_UNITS:
            self.add_error("elapsed", "The date of birth has no time of day. Choose “Another date” for that.")

    def edit(self) -> Edit:
        settings = self.settings()
        lacks_birth_date = settings["of"] == BIRTH_DATE and not self.trial.collects_identity
        if lacks_birth_date and self.trial.is_draft:
            return Edit(self.item_from(settings), needs_identity=True)
        if lacks_birth_date:
            # Activation fixed that the trial asks for no initials, so the date becomes an ordinary field.
            date = self._new_date(BIRTH_DATE_NAME, settings, identifying=True)
        elif settings["of"] == NEW_DATE:
            date = self._new_date(self.cleaned_data["new_date"], settings, identifying=False)
        else:
            return Edit(self.item_from(settings))
        return Edit(self.item_from(settings | {"of": date.code}), new_date=date)

    def _new_date(self, name: str, settings: dict[str, Any], *, identifying: bool) -> FormField:
        taken = [settings["code"], *([self.old.code] if self.old else [])]
        field = {
            "code": self.free_code(name, "date", *taken),
            "name": name,
            "type": "datetime" if settings["elapsed"] in CLOCK_UNITS else "date",
            "when": "past",
            "identifying": identifying,
        }
        try:
            return parse(FormField, field)
        except Invalid as refusal:
            raise Invalid.of({"new_date": refusal.fields["name"]}) from None


def _label_of(date: FormField) -> str:
    if date.when == "future":
        return with_hint(date.name, "This lies in the future, so the time until it is counted.")
    return date.name
