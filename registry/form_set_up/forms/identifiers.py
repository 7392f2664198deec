"""The form that says who gives the patient IDs, and how they look."""

from typing import Any

from django import forms

from registry.form_set_up.forms.base import ChangeForm
from trialsite.documents import parse
from trialsite.errors import Invalid
from trialsite.trials.entry_form.identifiers import Identifiers
from trialsite.web.forms import with_hint
from trialsite.web.layout import Include, Item

_WAYS = [
    ("any", with_hint("The recruiter types any text", "Nothing stops them from typing a name by mistake.")),
    ("checked", with_hint("The recruiter types it to a pattern", "An ID that does not fit is refused.")),
    ("issued", with_hint("Trialsite issues it", "Each patient gets the next ID when they are randomized.")),
]


class IdentifiersForm(ChangeForm):
    """Chooses between any text, a pattern that is checked, and a pattern that is issued."""

    way = forms.ChoiceField(label="Who gives a patient their ID?", choices=_WAYS, widget=forms.RadioSelect)
    pattern = forms.CharField(
        label="Pattern",
        required=False,
        help_text="Write # for each digit, and {site} for the site's code. In an ID that is typed, @ is any "
        "letter. Anything else stands for itself. With any text, no pattern is used.",
    )

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.fields["pattern"].needed = True  # type: ignore[attr-defined]
        self.initial = {"way": "any"}
        if present := self.trial.form.identifiers:
            self.initial = {"way": "issued" if present.issued else "checked", "pattern": present.pattern}

    def clean(self) -> None:
        way = self.cleaned_data.get("way")
        pattern = self.cleaned_data.get("pattern")
        if way == "any" and pattern and pattern != self.initial.get("pattern"):
            self.add_error("pattern", "To use this pattern, choose another answer above. Or leave it blank.")
        elif way in ("checked", "issued") and not pattern:
            self.add_error("pattern", "Enter a pattern, such as {site}-###.")

    def identifiers(self) -> Identifiers | None:
        """Make the setting from the answers. None stands for any text."""
        if self.cleaned_data["way"] == "any":
            return None
        given = {"pattern": self.cleaned_data["pattern"], "issued": self.cleaned_data["way"] == "issued"}
        try:
            return parse(Identifiers, given)
        except Invalid as refusal:
            faults = [fault for faults in refusal.fields.values() for fault in faults]
            raise Invalid.of({"pattern": faults}) from None

    def questions(self) -> list[Item]:
        return ["way", "pattern", Include("form_set_up/pattern_examples.html")]
