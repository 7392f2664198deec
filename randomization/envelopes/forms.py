"""Forms that make, find and void envelopes."""

from typing import Any

from django import forms

from randomization.envelopes import making
from randomization.envelopes.stacks import stack_factors
from randomization.schemes import running_plan
from trialsite.trials.forms.site_filter import SiteFilterField
from trialsite.trials.models import Trial
from trialsite.web.forms import FilterForm, Form, ReasonForm
from trialsite.web.numbers import WholeNumberField

LEVEL = "levels."


class RegisterFilter(FilterForm):
    """Filters the register of envelopes."""

    site = SiteFilterField()
    # Django takes fields out of the class, so this one does not hide `Form.show`.
    show = forms.ChoiceField(  # type: ignore[assignment]
        label="Show",
        required=False,
        choices=[("", "All"), *((name, name.capitalize()) for name in ("flagged", "sealed", "used", "void"))],
    )


class BatchForm(Form):
    """Asks how many envelopes to make for a site, and for which of its strata."""

    site = forms.ChoiceField(label="Site")
    count = WholeNumberField(
        label="Envelopes in each stack",
        help_text="A site has one stack of envelopes for each stratum. You can add more later.",
    )

    def __init__(self, *args: Any, trial: Trial, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        sites = [(site.code, str(site)) for site in trial.sites.all()]
        self.fields["site"].choices = [("", "Choose…"), *sites]  # type: ignore[attr-defined]
        stratified = stack_factors(running_plan(trial))
        for factor in trial.factor_list:
            if factor.code not in stratified:
                continue
            levels = [("", "Every level"), *((level, level) for level in factor.labels)]
            self.fields[LEVEL + factor.code] = forms.ChoiceField(
                label=factor.name, choices=levels, required=False
            )

    def batch(self) -> making.NewBatch:
        chosen = {name: self.cleaned_data.pop(name) for name in self.names_under(LEVEL)}
        levels = {name.removeprefix(LEVEL): level for name, level in chosen.items() if level}
        return self.document(making.NewBatch, levels=levels)


class VoidForm(ReasonForm):
    """Voids one envelope, or a range of them."""

    first = WholeNumberField(label="Envelope number")
    last = WholeNumberField(
        label="Up to number",
        required=False,
        help_text="To void several envelopes, enter the last number. Used envelopes are not voided.",
    )
    field_order = ["first", "last"]
