"""The form with which a coordinator reviews a patient's unblindings."""

from django import forms

from trialsite.web.forms import Form
from trialsite.web.layout import Button, Layout


class ReviewForm(Form):
    """It asks nothing, and carries the number of unblindings that the page showed."""

    unblindings = forms.IntegerField(widget=forms.HiddenInput, required=False)

    def layout(self) -> Layout:
        return Layout("unblindings", Button("Mark as reviewed"))
