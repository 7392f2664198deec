"""The form with which a restored trial is reconciled."""

from django import forms

from trialsite.web.forms import SignedForm
from trialsite.web.layout import Button, Layout


class ReconciliationForm(SignedForm):
    """Signs that every patient of a restored trial is on record."""

    resume = forms.BooleanField(label="Open the trial to enrolment again", required=False, initial=True)
    field_order = ["reason", "resume"]

    def layout(self) -> Layout:
        return Layout(super().layout(), Button("Every patient is on record", css_class="grave"))
