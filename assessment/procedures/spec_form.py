"""The form for an assessment's whole spec.

A field's name is its place in the spec, such as `procedures.2.mti`.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from django import forms
from django.urls import reverse, reverse_lazy
from django.utils.html import format_html

from assessment.engine.spec import CRITERIA, MAX_CRITERIA, MAX_PROCEDURES
from assessment.engine.usual import lettered_arms
from assessment.procedures.assessments import Json, NewAssessment
from assessment.procedures.fields import RatioField
from randomization.methods import PROCEDURES
from randomization.methods.design import ratio_text
from trialsite.documents import parse
from trialsite.web.forms import Form
from trialsite.web.layout import Button, Div, FormActions, Heading, Hidden, Include, Layout, Paragraph
from trialsite.web.parameters import parameter_fields


@dataclass(frozen=True)
class Group:
    """One of a spec's two lists. It has at most `most` rows, each of one of the `kinds`."""

    name: str
    noun: str
    kinds: Mapping[str, Any]
    most: int


GROUPS = (
    Group("procedures", "procedure", PROCEDURES, MAX_PROCEDURES),
    Group("criteria", "criterion", CRITERIA, MAX_CRITERIA),
)
SETTINGS = ("reference_set", "runs", "seed", "alpha", "sigma")
SELDOM_CHANGED = ("length", "responses")


@dataclass(frozen=True)
class SpecRow:
    """A procedure or criterion.

    Its tick box is named by `place`, and the fields of its parameters by places under that.
    """

    place: str
    name: str
    parameters: tuple[str, ...]

    def document(self, given: Mapping[str, Any]) -> Json:
        """Gather this row's answers, as its part of the spec."""
        document = {"name": self.name}
        for parameter in self.parameters:
            field_name = f"{self.place}.{parameter}"
            if field_name in given:
                document[parameter] = given[field_name]
        return document


def flattened(spec: Json) -> Json:
    """Turn a spec's JSON into the values of the form's fields."""
    values = {name: spec[name] for name in ("n", *SETTINGS) if name in spec}
    values["ratio"] = ratio_text([arm["ratio"] for arm in spec["arms"]])
    for group in GROUPS:
        for index, document in enumerate(spec[group.name]):
            place = f"{group.name}.{index}"
            values[place] = True
            values |= {f"{place}.{name}": value for name, value in document.items()}
    return values


def with_additions(sent: Mapping[str, Any]) -> Json:
    """Give the values that were typed, with a new row for each kind that was chosen under "Add"."""
    values = {name: value for name, value in sent.items() if not name.startswith("add.")}
    for group in GROUPS:
        name = sent.get(f"add.{group.name}")
        if name not in group.kinds:
            continue
        if place := _place_for_new_row(group, values):
            values = {key: value for key, value in values.items() if not key.startswith(f"{place}.")}
            values |= {place: True, f"{place}.name": name}
    return values


def _place_for_new_row(group: Group, values: Mapping[str, Any]) -> str | None:
    """Find the first place without a row, or else the first whose row is unticked, or else None."""
    places = [f"{group.name}.{index}" for index in range(group.most)]
    empty = [place for place in places if f"{place}.name" not in values]
    unticked = [place for place in places if not values.get(place)]
    return next(iter(empty or unticked), None)


class SpecForm(Form):
    """Asks for an assessment's procedures, criteria and settings. `values` decides which rows it has."""

    form_attributes = {"action": reverse_lazy("new-assessment"), "novalidate": True}

    def __init__(self, values: Mapping[str, Any], *, check: bool) -> None:
        """Bind the form to the values if `check`. Otherwise it shows them without errors."""
        super().__init__(values if check else None, initial=dict(values))
        self.fields = parameter_fields(NewAssessment, skip=("arms", "procedures", "criteria"))
        self.fields["ratio"] = RatioField()
        # A seed can have more digits than a browser's number field keeps.
        self.fields["seed"].widget = forms.TextInput({"class": "short", "inputmode": "numeric"})
        self.rows = {group.name: list(self._add_rows(group, values)) for group in GROUPS}

    def assessment(self) -> NewAssessment:
        """Parse the answers as a new assessment, without the rows that are unticked."""
        given = self.given()
        document = {name: given[name] for name in ("title", "n", *SETTINGS) if name in given}
        for group in GROUPS:
            document[group.name] = [row.document(given) for row in self._ticked(group.name)]
        return parse(NewAssessment, document | {"arms": lettered_arms(given["ratio"])})

    def clean(self) -> None:
        """Require a ticked row in each group, and drop the errors of rows that are unticked."""
        for group in GROUPS:
            ticked = self._ticked(group.name)
            if not ticked:
                self.add_error(None, f"Tick at least one {group.noun}.")
            for row in self.rows[group.name]:
                if row not in ticked:
                    for name in row.parameters:
                        self.errors.pop(f"{row.place}.{name}", None)

    def field_at(self, place: str) -> str | None:
        """Name the field for a place in the document, whose lists hold only the rows that are ticked."""
        match place.split("."):
            case [group, index, *rest] if group in self.rows:
                row = self._ticked(group)[int(index)]
                return f"{row.place}.{rest[0]}" if rest and rest[0] in row.parameters else row.place
        return super().field_at(place)

    def layout(self) -> Layout:
        return Layout(
            # The Enter key presses a form's first button.
            Button("Run the assessment", css_class="unseen", tabindex="-1", aria_hidden="true"),
            Div("n", "ratio", "title", css_class="narrow"),
            *(self._section(group, number) for number, group in enumerate(GROUPS, start=1)),
            Heading("Calculation"),
            Div(*SETTINGS, css_class="narrow"),
            FormActions(Button("Run the assessment")),
        )

    def _section(self, group: Group, number: int) -> Layout:
        """Lay out a group as a card for each row, and then the field that adds a row."""
        cards = [self._card(row, position) for position, row in enumerate(self.rows[group.name], start=1)]
        anchor = f"add-{number}"
        add_button = Button(
            format_html('Add<span class="unseen"> to the {}</span>', group.name),
            css_class="secondary",
            name="add",
            formaction=reverse("new-assessment", fragment=anchor),
        )
        return Layout(
            Heading(group.name.capitalize()),
            Paragraph("Untick one to leave it out.", css_class="hint"),
            Include("procedures/cards.html", *cards),
            Div(f"add.{group.name}", FormActions(add_button), css_class="narrow", css_id=anchor),
        )

    def _card(self, row: SpecRow, position: int) -> Include:
        parameters = [f"{row.place}.{name}" for name in row.parameters]
        fields = Div(
            Div(row.place, css_class="choice-heading"),
            *parameters,
            role="group",
            aria_label=f"{position}. {self[row.place].label}",
        )
        return Include("procedures/card.html", Hidden(f"{row.place}.name", row.name), fields)

    def _ticked(self, group: str) -> list[SpecRow]:
        return [row for row in self.rows[group] if self[row.place].data]

    def _add_rows(self, group: Group, values: Mapping[str, Any]) -> Iterator[SpecRow]:
        """Add the fields of a group to the form, and yield each of its rows."""
        self.fields[f"add.{group.name}"] = forms.ChoiceField(
            label=f"Another {group.noun}",
            help_text=f"You can add the same one again with other parameters. The limit is {group.most}.",
            choices=[("", "Choose…"), *((name, kind.title) for name, kind in group.kinds.items())],
            required=False,
        )
        for index in range(group.most):
            place = f"{group.name}.{index}"
            name = values.get(f"{place}.name", "")
            kind = group.kinds.get(name)
            if kind is None:
                continue
            self.fields[place] = forms.BooleanField(
                label=kind.title, help_text=kind.description, required=False
            )
            parameters = parameter_fields(kind)
            for parameter, field in parameters.items():
                if isinstance(field, forms.ChoiceField):
                    field.widget = forms.Select(choices=field.widget.choices)
                self.fields[f"{place}.{parameter}"] = field
            seldom_changed_last = sorted(parameters, key=lambda parameter: parameter in SELDOM_CHANGED)
            yield SpecRow(place, name, tuple(seldom_changed_last))
