"""The forms that record and correct a dispensing, and the filter of those who wait."""

from typing import Any

from django import forms

from registry.answer_fields import LocalTimeField
from registry.enrolment_form import NO_AUTOCOMPLETE
from registry.models import Patient
from trialsite.trials.forms.site_filter import SiteFilterField
from trialsite.web.forms import FilterForm, Form, yes_no_field
from trialsite.web.numbers import WholeNumberField

_NO_IDENTITY = "Do not include anything that identifies a patient."


class DispensingForm(Form):
    """Asks what a patient got at one visit."""

    visit = WholeNumberField(label="Visit", help_text="Enrolment is visit 1.")
    dispensed = yes_no_field("Was the treatment dispensed?")
    batch = forms.CharField(label="Batch", required=False, widget=forms.TextInput(NO_AUTOCOMPLETE))
    quantity = forms.CharField(
        label="Quantity",
        required=False,
        help_text="For example, 28 tablets.",
        widget=forms.TextInput(NO_AUTOCOMPLETE),
    )
    note = forms.CharField(
        label="Note", required=False, help_text=_NO_IDENTITY, widget=forms.TextInput(NO_AUTOCOMPLETE)
    )

    def __init__(self, *args: Any, patient: Patient, **options: Any) -> None:
        super().__init__(*args, **options)
        self.fields["dispensed_at"] = LocalTimeField(
            label="Date and time it was dispensed",
            help_text="Use the local time at the site. It is not recorded if nothing was dispensed.",
            zone=patient.site.timezone,
            required=False,
        )
        self.fields["dispensed_at"].needed = True  # type: ignore[attr-defined]
        if arms := patient.allocation.periods:
            names = [patient.trial.arm_with_code(arm).name for arm in arms]
            self.fields["period"] = forms.TypedChoiceField(
                label="Period of the crossover",
                choices=[(period, f"Period {period}: {name}") for period, name in enumerate(names, 1)],
                coerce=int,
                widget=forms.RadioSelect,
                error_messages={"required": "Choose a period."},
            )
        self.order_fields(["visit", "period", "dispensed", "dispensed_at"])

    def clean(self) -> dict[str, Any]:
        answers = self.cleaned_data
        if answers.get("dispensed") is False:
            # The form offered this time, so it is no mistake of the person's.
            answers["dispensed_at"] = None
        elif "dispensed_at" in answers and answers["dispensed_at"] is None:
            self.add_error("dispensed_at", "Enter the date and time.")
        return answers


class CancellationForm(Form):
    reason = forms.CharField(label="Reason", help_text=_NO_IDENTITY)


class CorrectionForm(CancellationForm, DispensingForm):
    """Asks for the whole record again, and why it is corrected."""


class WaitingFilter(FilterForm):
    text = forms.CharField(label="Patient ID or treatment code", required=False, max_length=200)
    site = SiteFilterField()
