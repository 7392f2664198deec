"""Forms that start a job which reruns a trial's method over its patients."""

from typing import Any

from django import forms

from assessment.jobs.models import Job
from assessment.rerandomization import analyses, checks
from assessment.rerandomization.outcomes import read_outcomes
from assessment.rerandomization.segments import uses_uploaded_list
from trialsite.documents import parse
from trialsite.trials.access import Access
from trialsite.web.forms import Form, TableField, with_hint
from trialsite.web.layout import Button, Layout, Paragraph
from trialsite.web.numbers import WholeNumberField
from trialsite.web.parameters import SizesField

LONGEST_NAME = 200


class RerunForm(Form):
    """Asks how to rerun the method. Only a trial with an uploaded list is asked for block sizes."""

    button_text: str
    procedure = SizesField(
        label="Block sizes of the uploaded list",
        help_text="Such as 4, or 4 6 for sizes drawn at random. Write “none” for complete randomization.",
        words=["none"],
    )
    runs = WholeNumberField(
        label="Reruns", help_text="More reruns take longer, but give a smaller Monte Carlo error."
    )
    seed = WholeNumberField(label="Seed", help_text="The same seed gives the same figures.", initial=1)

    def __init__(self, *args: Any, access: Access, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.access = access
        if not uses_uploaded_list(access.trial):
            del self.fields["procedure"]

    def layout(self) -> Layout:
        note = "The audit trail records your request, but not the result. Only statisticians see the result."
        return Layout(super().layout(), Button(self.button_text), Paragraph(note, css_class="hint"))

    def rerun(self) -> dict[str, Any]:
        """Give the settings that a check and an analysis share."""
        return {
            "procedure": self._procedure(),
            "runs": self.cleaned_data["runs"],
            "seed": self.cleaned_data["seed"],
        }

    def _procedure(self) -> dict[str, Any] | None:
        """Describe the procedure that made the uploaded list, or give None if no sizes were given."""
        sizes = self.cleaned_data.get("procedure")
        if not sizes:
            return None
        if sizes == "none":
            return {"name": "complete"}
        if len(sizes) == 1:
            return {"name": "permuted_blocks", "blocks": sizes}
        return {"name": "random_blocks", "sizes": sizes}


class CheckForm(RerunForm):
    """Starts a check of the trial's imbalance against chance."""

    button_text = "Check now"

    def start(self) -> Job:
        return checks.start(self.access, parse(checks.NewCheck, self.rerun()))


class AnalysisForm(RerunForm):
    """Uploads outcomes and starts a re-randomization test of them."""

    button_text = "Upload and test"
    file = TableField(
        label="File of outcomes",
        help_text="CSV or Excel, with one row for each patient that gives the patient ID and the outcome.",
    )
    outcome = forms.ChoiceField(
        label="Kind of outcome",
        choices=[
            ("continuous", with_hint("Continuous", "A number, such as a score or a blood pressure.")),
            ("binary", with_hint("Binary", "1 or 0, or yes or no.")),
        ],
        widget=forms.RadioSelect,
    )
    value_column = forms.CharField(
        label="Heading of the outcome column",
        help_text="Needed if the file has more than two columns.",
        required=False,
    )
    id_column = forms.CharField(
        label="Heading of the patient ID column",
        help_text="Needed unless the heading is patient_id, record_id or id.",
        required=False,
    )
    field_order = ["file", "outcome", "value_column", "id_column"]

    def start(self) -> Job:
        """Read the file of outcomes, and submit the job."""
        data = self.cleaned_data
        heading, rows = read_outcomes(data["file"], data["outcome"], data["id_column"], data["value_column"])
        document = self.rerun() | {"outcome": data["outcome"], "name": _outcome_name(heading)}
        return analyses.start(self.access, parse(analyses.NewAnalysis, document), rows)


def _outcome_name(heading: str) -> str:
    """Make a name of one printable line from the heading of the outcome's column."""
    printable = "".join(filter(str.isprintable, heading.replace("\n", " ")))
    single_spaced = " ".join(printable.split())
    return single_spaced[:LONGEST_NAME] or "Outcome"
