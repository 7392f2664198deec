"""The form with which a restored trial is reconciled."""

from typing import Any

from django import forms

from trialsite.web.forms import SignedForm
from trialsite.web.layout import Button, Layout


class ReconciliationForm(SignedForm):
    """Signs that a restored trial can go on. If patients are `missing`, it asks why."""

    shortfall = forms.CharField(
        label="Why are patients still missing?",
        help_text="Say whom you asked, and what you will do to find them. Do not identify a patient.",
        error_messages={"required": "Have the missing patients entered, or explain why they are missing."},
    )
    resume = forms.BooleanField(label="Open the trial to enrolment again", required=False)
    field_order = ["shortfall", "reason", "resume"]

    def __init__(self, *args: Any, missing: int, is_closed: bool, **options: Any) -> None:
        super().__init__(*args, **options)
        self.button = "Every patient is on record"
        if missing:
            self.button = "Go on without the missing patients"
        else:
            del self.fields["shortfall"]
        if is_closed:
            self.button = "Every kit is on record"
            del self.fields["resume"]

    def layout(self) -> Layout:
        return Layout(super().layout(), Button(self.button, css_class="grave"))
