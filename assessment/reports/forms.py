"""The filters of the reports, and the note that acknowledges an alert."""

from datetime import date
from typing import Any, Self

from django import forms
from django.http import QueryDict

from trialsite.trials.models import Trial
from trialsite.web.forms import FilterForm, Form, QueryForm, date_field
from trialsite.web.layout import Button, Hidden, Layout
from trialsite.web.numbers import WholeNumberField


def site_search() -> forms.CharField:
    """Make the field that finds sites by name or code."""
    return forms.CharField(label="Site's name or code", required=False, max_length=200)


class ValuesFilter(FilterForm):
    """Chooses whether patients count by their site and levels as randomized, or as corrected."""

    values = forms.ChoiceField(
        label="Sites and factors",
        required=False,
        choices=[("randomized", "As randomized"), ("corrected", "As corrected")],
    )

    @property
    def corrected(self) -> bool:
        return self.chosen().get("values") == "corrected"


class BaselineFilter(ValuesFilter):
    """Filters the baseline table. In a trial with several versions, it can pick the patients of one."""

    def __init__(self, *args: Any, trial: Trial) -> None:
        super().__init__(*args)
        self.fields["values"].label = "Factors"
        versions = trial.schemes.order_by("version").values_list("version", flat=True)
        if len(versions) > 1:
            choices = [("", "All"), *((number, f"Randomized under version {number}") for number in versions)]
            self.fields["version"] = forms.TypedChoiceField(
                label="Patients", required=False, coerce=int, choices=choices
            )


class PlannedEndForm(QueryForm):
    """Asks for the planned end of recruitment, which holds for one report only."""

    planned_end = date_field("Planned last day of recruitment", required=False)

    @classmethod
    def starting_from(cls, trial: Trial, query: QueryDict) -> Self:
        """Make the form, filled in with the trial's own day unless the query gives another."""
        return cls({"planned_end": query.get("planned_end") or trial.planned_end})


class PlanFilter(PlannedEndForm, FilterForm):
    """Compares the recruitment report with another planned end."""

    form_attributes = {"class": "filter"}

    def layout(self) -> Layout:
        return Layout("planned_end", Button("Compare with the plan", css_class="secondary"))


class SiteSearch(FilterForm):
    """Finds sites in the recruitment report. It sends `planned_end` again, so that the page keeps it."""

    text = site_search()
    form_attributes = {"class": "filter", "role": "search", "action": "#sites"}

    def __init__(self, *args: Any, planned_end: date | None) -> None:
        super().__init__(*args)
        self.planned_end = planned_end

    def layout(self) -> Layout:
        layout = Layout("text")
        if self.planned_end:
            layout.append(Hidden("planned_end", self.planned_end.isoformat()))
        layout.append(Button("Find", css_class="secondary"))
        return layout


class NumberSearch(QueryForm):
    """Finds the working of an allocation by its randomization number."""

    number = WholeNumberField(label="Randomization number", min_value=1)
    form_attributes = {"class": "narrow", "novalidate": True}

    def layout(self) -> Layout:
        return Layout("number", Button("Show the working"))


class NoteForm(Form):
    """Asks for the note that acknowledges an alert."""

    note = forms.CharField(
        label="Note",
        help_text="What you found, and what you did. Only statisticians can read it here, and it cannot be "
        "changed. It also appears in the closed report with named arms.",
        error_messages={"required": "Say what you found."},
    )
