"""The form with which a restored trial is reconciled."""

from typing import Any

from django import forms

from randomization.recovery.counts import PatientCounts
from trialsite.trials.id_marks import JUMP
from trialsite.trials.models import Trial
from trialsite.web.forms import SignedForm
from trialsite.web.layout import Button, Details, Layout, Paragraph, needs_showing
from trialsite.web.numbers import WholeNumberField


class ReconciliationForm(SignedForm):
    """Signs that a restored trial can go on. If patients are missing, it asks why."""

    shortfall = forms.CharField(
        label="Why are patients still missing?",
        help_text="Say whom you asked, and what you will do to find them. Do not identify a patient.",
        error_messages={"required": "Have the missing patients entered, or explain why they are missing."},
    )
    resume = forms.BooleanField(label="Open the trial to enrolment again", required=False)
    ids_from = WholeNumberField(label="Number from which patient IDs go on", required=False)
    field_order = ["shortfall", "reason", "resume"]

    def __init__(self, *args: Any, trial: Trial, counts: PatientCounts, **options: Any) -> None:
        super().__init__(*args, **options)
        self.trial = trial
        self.button = "Every patient is on record"
        if counts.missing:
            self.button = "Go on without the missing patients"
        else:
            del self.fields["shortfall"]
        if counts.highest_id_number:
            self.fields["ids_from"].help_text = f"The highest number on record is {counts.highest_id_number}."
        if trial.status == Trial.Status.CLOSED:
            self.button = "Every kit is on record"
            del self.fields["resume"]
            del self.fields["ids_from"]

    def layout(self) -> Layout:
        others = [name for name in self.fields if name != "ids_from"]
        return Layout(*self._about_ids(), *others, Button(self.button, css_class="grave"))

    def _about_ids(self) -> list[Details]:
        """Explain the choice about issued IDs. It is folded away unless the backup's trial issues them."""
        if "ids_from" not in self.fields:
            return []
        letters = f"-{self.trial.id_mark}" if self.trial.id_mark else "three letters"
        explanation = (
            f"Patient IDs may have been issued after the backup, so new ones jump ahead by {JUMP} and end in "
            f"{letters}. If every site has confirmed that no number from a certain one on was given out, "
            "enter that number, and IDs go on from it without the letters."
        )
        is_open = self.trial.form.issues_identifiers or needs_showing(self, ["ids_from"])
        summary = "Patient IDs that Trialsite issues"
        return [Details(summary, Paragraph(explanation), "ids_from", is_open=is_open, css_class="rare")]
