"""The form fields that ask a patient's factors and fields, at an enrolment and in a correction."""

from contextlib import suppress
from datetime import UTC, datetime
from typing import Any
from zoneinfo import ZoneInfo

from django import forms
from django.template.loader import render_to_string
from django.utils.safestring import SafeString

from trialsite.errors import Invalid
from trialsite.trials.entry_form import dates
from trialsite.trials.entry_form.factors import Factor
from trialsite.trials.entry_form.fields import MAX_TEXT, FormField
from trialsite.web.forms import date_field, yes_no_field
from trialsite.web.numbers import MeasurementField

MOST_RADIO_BUTTONS = 8
NO_ANSWER = ("", "No answer")


class LocalTimeInput(forms.TextInput):
    """The browser's picker for a date and time. For a time that the clocks repeat, it asks which is meant.

    Its value is the time as ISO text. That has an offset only if the time came twice and one was chosen.
    """

    input_type = "datetime-local"

    def __init__(self, zone: ZoneInfo) -> None:
        super().__init__({"autocomplete": "off"})
        self.zone = zone

    def value_from_datadict(self, data: Any, files: Any, name: str) -> Any:
        typed = data.get(name)
        chosen = data.get(f"{name}:which")
        # The choice is ignored if the time was changed after it was made.
        return chosen if chosen in self.readings_of(typed) else typed

    def render(self, name: str, value: Any, attrs: Any = None, renderer: Any = None) -> SafeString:
        readings = self.readings_of(value)
        on_the_clock = _as_typed(datetime.fromisoformat(value).replace(tzinfo=None)) if readings else value
        picker = super().render(name, on_the_clock, attrs, renderer)
        if not readings:
            return picker
        context = {"picker": picker, "name": name, "value": value, "readings": readings}
        return render_to_string("forms/local_time.html", context)

    def readings_of(self, typed: object) -> dict[str, str]:
        """Map the two values that a repeated time can have to their labels. Any other time has none."""
        with suppress(ValueError, OverflowError):
            first = datetime.fromisoformat(str(typed)).replace(tzinfo=self.zone, fold=0)
            second = first.replace(fold=1)
            if first.timestamp() < second.timestamp():
                return {
                    _as_typed(first): f"The first {first:%H:%M}, before the clocks went back",
                    _as_typed(second): f"The second {second:%H:%M}, after the clocks went back",
                }
        return {}


class LocalTimeField(forms.Field):
    """A date and time on the clocks of a site. It gives that time in UTC."""

    widget: LocalTimeInput

    def __init__(self, *, zone: str, **options: Any) -> None:
        super().__init__(widget=LocalTimeInput(ZoneInfo(zone)), **options)

    def prepare_value(self, value: Any) -> Any:
        """Put a time, or a stored answer, on the site's clock. What was typed stays as it is."""
        if isinstance(value, str) and value.endswith("Z"):
            with suppress(Invalid):
                value = dates.read_time(value, self.widget.zone)
        if not isinstance(value, datetime):
            return value
        local = value.astimezone(self.widget.zone)
        on_the_clock = _as_typed(local.replace(tzinfo=None))
        return _as_typed(local) if self.widget.readings_of(on_the_clock) else on_the_clock

    def to_python(self, value: Any) -> datetime | None:
        if value in self.empty_values:
            return None
        readings = self.widget.readings_of(value)
        if readings and datetime.fromisoformat(value).tzinfo is None:
            raise forms.ValidationError("The clocks went back, so this time came twice. Choose which it was.")
        try:
            return dates.read_time(value, self.widget.zone).astimezone(UTC)
        except Invalid as refusal:
            raise forms.ValidationError(refusal.detail) from None

    def has_changed(self, initial: Any, data: Any) -> bool:
        try:
            return self.to_python(initial) != self.to_python(data)
        except forms.ValidationError:
            return True


def answer_field(asked: Factor | FormField, zone: str) -> forms.Field:
    """Make the form field for a factor or a field. `zone` is the time zone of the patient's site.

    It takes a stored answer as its `initial`, and gives a value that the patient's document takes. A blank
    answer gives None or "". The service checks the range.
    """
    if isinstance(asked, Factor):
        return factor_field(asked)
    options: dict[str, Any] = {"required": asked.required, "help_text": asked.help or ""}
    match asked.type:
        case "number":
            label = f"{asked.name} ({asked.unit})" if asked.unit else asked.name
            options["help_text"] = _number_hint(asked, "A whole number" if asked.whole else "A number")
            signed = asked.minimum is None or asked.minimum < 0
            return MeasurementField(
                label=label, signed=signed, minimum=asked.minimum, maximum=asked.maximum, **options
            )
        case "date":
            return date_field(asked.name, **options)
        case "datetime":
            return LocalTimeField(label=asked.name, zone=zone, **options)
        case "choice":
            return _choice_field(asked.name, asked.choices, **options)
        case "yes_no":
            field = yes_no_field(asked.name, **options)
            return field if asked.required else _with_no_answer(field)
    widget = forms.TextInput({"autocomplete": "off"})
    return forms.CharField(label=asked.name, max_length=MAX_TEXT, widget=widget, **options)


def factor_field(factor: Factor) -> forms.Field:
    """Make the field for a factor: a number if it has group boundaries, or else a choice of levels."""
    if not factor.cuts:
        return _choice_field(factor.name, factor.levels, required=True, help_text=factor.help or "")
    signed = factor.cuts[0] <= 0 if factor.minimum is None else factor.minimum < 0
    return MeasurementField(
        label=factor.name,
        help_text=_number_hint(factor, "A number"),
        signed=signed,
        minimum=factor.minimum,
        maximum=factor.maximum,
    )


def with_blank(options: list[tuple[str, str]]) -> list[tuple[str, str]]:
    return [("", "Choose…"), *options]


def _choice_field(label: str, answers: tuple[str, ...], *, required: bool, help_text: str) -> forms.Field:
    choices = [(answer, answer) for answer in answers]
    options: dict[str, Any] = {"label": label, "required": required, "help_text": help_text}
    if len(choices) > MOST_RADIO_BUTTONS:
        return forms.ChoiceField(
            choices=with_blank(choices) if required else [NO_ANSWER, *choices], **options
        )
    field = forms.ChoiceField(choices=choices, widget=forms.RadioSelect, **options)
    return field if required else _with_no_answer(field)


def _with_no_answer(field: Any) -> forms.Field:
    """Mark radio buttons as optional, and add one for no answer, as a chosen button cannot be cleared."""
    field.choices = [*field.choices, NO_ANSWER]
    field.offers_no_answer = True
    return field


def _number_hint(asked: Factor | FormField, kind: str) -> str:
    allowed = f"{kind} {asked.range_in_words}." if asked.range_in_words else f"{kind}."
    return f"{asked.help} {allowed}" if asked.help else allowed


def _as_typed(time: datetime) -> str:
    return time.isoformat(timespec="seconds" if time.second else "minutes")
