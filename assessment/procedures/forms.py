"""The short forms: the size to start from, the weights of a ranking, and the trial that takes a procedure."""

from collections.abc import Sequence
from typing import Any

from django import forms

from assessment.engine.ranking import Goal
from assessment.engine.spec import Spec
from assessment.procedures.assessments import Assessment
from assessment.procedures.fields import RatioField
from trialsite.trials.models import Trial
from trialsite.web.forms import Form, with_hint
from trialsite.web.parameters import parameter_fields


class SizeForm(Form):
    n = parameter_fields(Spec, skip=Spec.model_fields.keys() - {"n"})["n"]
    ratio = RatioField()


class GoalsForm(Form):
    """Sent in the query string, so that a ranking has an address. What is left blank keeps its default."""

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

    def rows(self) -> list[tuple[str, list[forms.BoundField]]]:
        return [
            (label, [self[f"goals.{index}.{name}"] for name in Goal.model_fields])
            for index, label in enumerate(self.criteria)
        ]

    def goals(self) -> list[dict[str, float]]:
        return [
            {name: self.cleaned_data[f"goals.{index}.{name}"] for name in Goal.model_fields}
            for index in range(len(self.criteria))
        ]


class DraftForm(Form):
    def __init__(self, *args: Any, drafts: Sequence[Trial], **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.fields["trial"] = forms.ChoiceField(
            label="Draft trial",
            choices=[(trial.code, with_hint(trial.code, trial.title)) for trial in drafts],
            widget=forms.RadioSelect,
            error_messages={"required": "Choose a trial."},
        )
