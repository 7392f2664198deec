"""Forms that import a trial and activate it."""

from typing import Any

from django import forms

from trialsite.web.forms import Form, password_field
from trialsite.web.layout import Button, Hidden, Layout


class ImportForm(Form):
    """Creates a draft trial from an exported definition."""

    file = forms.FileField(
        label="Definition file", help_text="Choose a file that was made with “Export the definition”."
    )
    code = forms.CharField(
        label="Short code", help_text="The code of the new trial. No other trial may have it."
    )


class ActivationForm(Form):
    """Signs a trial's activation. `digest` identifies the set-up that the page shows for review."""

    reviewed = forms.CharField(widget=forms.HiddenInput)
    reason = forms.CharField(label="Note for the audit trail", required=False)
    password = password_field("Your password", "Your password is your signature for the activation.")

    def __init__(self, *args: Any, digest: str, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.digest = digest

    def layout(self) -> Layout:
        # The page shows the trial as it is now, so it sends the present digest and not the one last sent.
        return Layout(Hidden("reviewed", self.digest), "reason", "password", Button("Activate the trial"))
