"""The short forms of the pages that compare procedures. The long one is in `spec_form`."""

from collections.abc import Sequence
from decimal import Decimal
from typing import Any

from django import forms

from assessment.engine.ranking import Goal
from assessment.engine.spec import Spec
from assessment.procedures.assessments import Assessment
from assessment.procedures.blocks import BlockDesign
from assessment.procedures.fields import RatioField
from trialsite.documents import parse
from trialsite.trials.models import Trial
from trialsite.web.forms import FilterForm, Form, ListField, QueryForm, with_hint
from trialsite.web.layout import Button, Field, FormActions, Include, Layout
from trialsite.web.numbers import ExactNumberField
from trialsite.web.parameters import parameter_fields


class SizeForm(Form):
    """Asks for the size and ratio of the trial for which to compare procedures."""

    n = parameter_fields(Spec, skip=Spec.model_fields.keys() - {"n"})["n"]
    ratio = RatioField()

    def layout(self) -> Layout:
        choose = Button("Choose what to compare", css_class="secondary", name="choose")
        return Layout(super().layout(), FormActions(Button("Compare common procedures"), choose))


class GoalsForm(QueryForm):
    """Asks for the weight and limits of each criterion in a ranking.

    It is sent in the query string, so that a ranking has an address. What is left blank keeps its default.
    """

    def __init__(self, query: Any, assessment: Assessment) -> None:
        super().__init__()
        self.criteria = assessment.criteria
        for index, summary in enumerate(assessment.entries[0]["criteria"]):
            for name, field in parameter_fields(Goal).items():
                field.label = f"{field.label} for {summary['label']}"
                field.required = False
                field.help_text = ""
                if name in summary:
                    field.initial = f"{summary[name]:g}"
                self.fields[f"goals.{index}.{name}"] = field
        self.data = {name: query.get(name) or field.initial for name, field in self.fields.items()}
        self.is_bound = True

    def layout(self) -> Layout:
        rows = []
        for index, label in enumerate(self.criteria):
            cells = Field(*self.names_under(f"goals.{index}."), template="forms/cell_field.html")
            rows.append(Include("procedures/goal_row.html", cells, label=label))
        return Layout(Include("procedures/goals.html", *rows, columns=Goal.model_fields.values()))

    def goals(self) -> list[dict[str, float]]:
        """List the answers for each criterion, in the assessment's order."""
        return [
            {name: self.cleaned_data[f"goals.{index}.{name}"] for name in Goal.model_fields}
            for index in range(len(self.criteria))
        ]


class DraftForm(Form):
    """Chooses the draft trial that takes an assessed procedure."""

    def __init__(self, *args: Any, drafts: Sequence[Trial], **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.fields["trial"] = forms.ChoiceField(
            label="Draft trial",
            choices=[(trial.code, with_hint(trial.code, trial.title)) for trial in drafts],
            widget=forms.RadioSelect,
            error_messages={"required": "Choose a trial."},
        )

    def layout(self) -> Layout:
        return Layout(super().layout(), Button("Use this procedure"))


class BlockForm(FilterForm):
    """Asks for the blocks whose share of deterministic assignments is wanted."""

    ratio = RatioField()
    sizes = ListField(label="Block sizes", help_text="One or more, such as 4 6.")
    limit = ExactNumberField(
        label="Limit, in per cent",
        help_text="For example, 10.",
        min_value=Decimal("0.01"),
        max_value=100,
        decimal_places=6,
    )
    form_attributes = {"class": "filter", "novalidate": True}

    def layout(self) -> Layout:
        return Layout(*self.fields, Button("Calculate"))

    def design(self) -> BlockDesign:
        share = float(self.cleaned_data["limit"] / 100)
        return parse(BlockDesign, self.cleaned_data | {"limit": share})
