"""A form for each type of factor: categories, a number in groups, and a number that is calculated."""

from typing import Any

from django import forms

from registry.form_set_up.forms import base
from registry.form_set_up.forms.base import ItemForm
from registry.form_set_up.forms.elapsed import ElapsedForm
from trialsite.trials.entry_form.checks import FIXED_IN_A_FACTOR
from trialsite.trials.entry_form.factors import Factor
from trialsite.trials.forms.definition import code_field
from trialsite.web.forms import ListField, with_hint
from trialsite.web.layout import Item

_SIDES = [
    ("above", with_hint("In the group above it", "65 80 gives: under 65; 65 to under 80; 80 or over.")),
    ("below", with_hint("In the group below it", "65 80 gives: 65 or under; over 65 to 80; over 80.")),
]


class FactorForm(ItemForm):
    """What every type of factor is asked."""

    document_class = Factor
    fixed = FIXED_IN_A_FACTOR
    name = forms.CharField(label="Name", help_text="For example, Sex or Stage of disease.")
    help = base.help_field()
    code = code_field("age")

    def settings(self) -> dict[str, Any]:
        settings = super().settings()
        return {"code": self.free_code(settings["name"], "factor"), **settings}


class CategoriesForm(FactorForm):
    """A factor whose level the recruiter chooses."""

    title = "Categories"
    example = "The recruiter chooses one. For example, sex or stage of disease."
    levels = ListField(label="Categories", lines=True, help_text="Enter one on each line.")

    def clean_levels(self) -> list[str]:
        levels: list[str] = self.cleaned_data["levels"] or []
        if len(levels) < 2:
            raise forms.ValidationError("Enter two or more categories, one on each line.")
        return levels

    def questions(self) -> list[Item]:
        return ["name", "levels", self.folded("help", "code")]


class NumberForm(FactorForm):
    """A factor that the recruiter gives as a number."""

    title = "A number in groups"
    example = "The recruiter enters a number, and Trialsite finds its group. For example, age or weight."
    name = forms.CharField(label="Name", help_text="Include the unit, for example Age in years.")
    cuts = ListField(
        label="Group boundaries",
        decimals=True,
        help_text="Put spaces between them. One boundary makes two groups, and 65 80 makes three.",
    )
    cut_belongs = forms.ChoiceField(
        label="Where does a value belong that is exactly on a boundary?",
        choices=_SIDES,
        initial="above",
        widget=forms.RadioSelect,
    )
    minimum = base.minimum_field()
    maximum = base.maximum_field()

    def questions(self) -> list[Item]:
        return ["name", "cuts", "cut_belongs", base.possible_values(), self.folded("help", "code")]


class CalculatedForm(ElapsedForm, NumberForm):
    """A factor that is the time since a date."""

    title = "A number calculated from a date"
    example = (
        "The recruiter enters a date, and Trialsite calculates the number and finds its group. For example, "
        "age from the date of birth, or hours since onset."
    )
    field_order = ["name", "of", "new_date", "elapsed"]
    until = forms.ChoiceField(label="Count up to", required=False)

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        dates = [(code, field.name) for code, field in self.trial.form.date_with_code.items()]
        self.fields["until"].choices = [("", "The randomization"), *dates]  # type: ignore[attr-defined]

    def questions(self) -> list[Item]:
        calculation = ["of", "new_date", "elapsed"]
        rare = self.folded("until", "help", "code")
        return ["name", *calculation, "cuts", "cut_belongs", base.possible_values(), rare]


KINDS: dict[str, type[ItemForm]] = {
    "categories": CategoriesForm,
    "number": NumberForm,
    "calculated": CalculatedForm,
}


def kind_of(factor: Factor) -> str:
    if factor.levels:
        return "categories"
    return "calculated" if factor.of else "number"


def kinds_once_running(factor: Factor) -> list[str]:
    """List the types that a factor can take in a running trial, where its levels are fixed."""
    return ["categories"] if factor.levels else ["number", "calculated"]
