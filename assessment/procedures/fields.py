"""The form field for an allocation ratio."""

import re
from typing import Any

from django import forms

from randomization.methods.design import lowest_terms
from trialsite.errors import Invalid


class RatioField(forms.CharField):
    """A ratio such as 2:1, which is cleaned to a whole number for each arm."""

    def __init__(self) -> None:
        super().__init__(
            label="Allocation ratio",
            help_text="Like 1:1, 2:1 or 1:1:1.",
            initial="1:1",
            max_length=200,
            widget=forms.TextInput({"class": "short"}),
        )

    def clean(self, value: Any) -> list[int]:
        parts = re.split(r"\s*[:：∶/]\s*|\s+", super().clean(value))
        if not all(part.isdecimal() for part in parts):
            raise forms.ValidationError("Enter whole numbers with colons between them, like 2:1.")
        ratios = [int(part) for part in parts]
        try:
            lowest_terms(ratios)
        except Invalid as refusal:
            raise forms.ValidationError(refusal.fields["arms"]) from None
        return ratios
