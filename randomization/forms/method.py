"""A form for each way of allocating: minimization, crossover, an uploaded list, or lists by a procedure."""

from typing import Any

from django import forms

from randomization.advice import block_hint, suggested_sizes
from randomization.methods import MEASURES, METHODS, PROCEDURES, SITE, Method, Stratified, parse_method
from randomization.plans import design_of
from trialsite.errors import NotFound
from trialsite.trials.models import Trial
from trialsite.web.forms import Form, with_hint
from trialsite.web.layout import Layout, MoreSettings
from trialsite.web.outlines import plain
from trialsite.web.parameters import parameter_fields

WEIGHT = "weights."
RARE = {"site_limit", "site_alert", "measure", "burn_in", "overall_weight", "stratum_weight", "fill"}


def way_of(method: Method) -> str:
    return method.procedure.name if isinstance(method, Stratified) else method.name


def way_called(name: str) -> Any:
    """The class of the procedure or method."""
    if name == "stratified" or name not in PROCEDURES | METHODS:
        raise NotFound("There is no such method.")
    return (PROCEDURES | METHODS)[name]


def factor_names(trial: Trial) -> dict[str, str]:
    return {SITE: "Site", **{factor.code: factor.name for factor in trial.factor_list}}


class MethodForm(Form):
    def __init__(self, *args: Any, trial: Trial, way: str, current: Method | None, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.way = way
        self.procedure_fields = parameter_fields(PROCEDURES[way]) if way in PROCEDURES else {}
        own = parameter_fields(METHODS.get(way, Stratified), skip=("strata", "procedure", "weights"))
        strata = {"strata": _strata_field(trial, way)}
        alert = {"site_alert": own.pop("site_alert")}
        if way == "minimization":
            measures = [(name, with_hint(kind.title, kind.description)) for name, kind in MEASURES.items()]
            own["measure"].choices = measures  # type: ignore[attr-defined]
            self.fields = _weight_fields(trial) | own | strata | alert
        else:
            self.fields = self.procedure_fields | strata | own | alert
        if way in ("permuted_blocks", "random_blocks"):
            sizes = self.fields["blocks" if way == "permuted_blocks" else "sizes"]
            sizes.help_text = f"Type them with spaces between. {block_hint(design_of(trial).weights)}"
        self.method_fields = list(self.fields)
        self._suggest(suggested_sizes(design_of(trial).weights))
        if current and way_of(current) == way:
            self.initial.update(_flattened(current, trial))

    def _suggest(self, sizes: list[int]) -> None:
        """Defaults that fit the arms, so that the form can be saved as it comes."""
        for name, suggestion in {"blocks": sizes[:1], "sizes": sizes}.items():
            if name in self.procedure_fields:
                self.fields[name].initial = suggestion
        if length := self.fields.get("length"):
            length.required = "sizes" not in self.fields
            length.help_text = (
                "After so many patients of a stratum the groups are exactly full, and it starts afresh."
                if length.required
                else "Only to end on a whole block: the patients after whom it starts afresh."
            )

    def layout(self) -> Layout:
        more = self.more_settings()
        usual = [name for name in self.method_fields if name not in more.names]
        return Layout(*usual, more)

    def more_settings(self) -> MoreSettings:
        """Fold away the fields that most trials with this method leave as they are."""
        rare = set(RARE)
        if "sizes" in self.method_fields:
            rare.add("length")
        if self.way in ("minimization", "complete"):
            rare.add("strata")
        return MoreSettings(*(name for name in self.method_fields if name in rare))

    def method(self) -> Method:
        answers = ((name, self.cleaned_data[name]) for name in self.method_fields)
        given = {name: value for name, value in answers if value not in (None, "")}
        if self.way in PROCEDURES:
            procedure = {name: given.pop(name) for name in self.procedure_fields if name in given}
            return parse_method({"name": "stratified", "procedure": {"name": self.way, **procedure}, **given})
        if self.way == "minimization":
            weights = {
                name.removeprefix(WEIGHT): given.pop(name) for name in list(given) if name.startswith(WEIGHT)
            }
            given["weights"] = {factor: weight for factor, weight in weights.items() if weight}
        return parse_method({"name": self.way, **given})


def _strata_field(trial: Trial, way: str) -> forms.Field:
    levels = {SITE: trial.sites.count(), **{factor.code: len(factor.labels) for factor in trial.factor_list}}
    hint = "The arms are kept even within each group of patients who are alike in all that you tick."
    return forms.MultipleChoiceField(
        label="Strata",
        help_text=hint
        + (
            " Most trials that minimize tick none."
            if way == "minimization"
            else " Groups multiply, so tick few, or none."
        ),
        choices=[(code, f"{name} ({levels[code]:,} levels)") for code, name in factor_names(trial).items()],
        widget=forms.CheckboxSelectMultiple,
        required=False,
    )


def _weight_fields(trial: Trial) -> dict[str, forms.Field]:
    hint = "Keep 1 unless the protocol says otherwise. 0 leaves it unbalanced."
    return {
        WEIGHT + code: forms.FloatField(label=f"Weight of {name}", initial=1, help_text=hint)
        for code, name in factor_names(trial).items()
    }


def _flattened(method: Method, trial: Trial) -> dict[str, Any]:
    values = method.model_dump()
    weights = values.pop("weights", {})
    return (
        values
        | values.pop("procedure", {})
        | {WEIGHT + code: plain(weights.get(code, 0)) for code in factor_names(trial)}
    )
