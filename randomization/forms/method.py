"""The form for a trial's method: minimization, crossover, an uploaded list, or lists by a procedure.

A *way* is what the coordinator chooses among: the name of a method, or for lists, of their procedure.
"""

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
BLOCK_SIZE_FIELDS = {"permuted_blocks": "blocks", "random_blocks": "sizes"}
# These settings fold away under "More settings".
RARE = {"site_limit", "site_alert", "measure", "burn_in", "overall_weight", "stratum_weight", "fill"}


def way_of(method: Method) -> str:
    """Name the method's procedure if it draws lists by one, and otherwise the method itself."""
    return method.procedure.name if isinstance(method, Stratified) else method.name


def way_called(name: str) -> Any:
    """Find the class of the procedure or method with this name, or raise `NotFound`."""
    ways = PROCEDURES | METHODS
    if name == "stratified" or name not in ways:
        raise NotFound("There is no such method.")
    return ways[name]


def factor_names(trial: Trial) -> dict[str, str]:
    """Map the code of each factor to its name. The site counts as the first factor."""
    return {SITE: "Site", **{factor.code: factor.name for factor in trial.factor_list}}


class MethodForm(Form):
    """Asks for the settings of one way. It starts from the `current` method, if that is of the same way."""

    def __init__(self, *args: Any, trial: Trial, way: str, current: Method | None, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.way = way
        self.procedure_fields = parameter_fields(PROCEDURES[way]) if way in PROCEDURES else {}
        settings = parameter_fields(METHODS.get(way, Stratified), skip=("strata", "procedure", "weights"))
        strata = {"strata": _strata_field(trial, way)}
        alert = {"site_alert": settings.pop("site_alert")}
        if way == "minimization":
            measures = [(name, with_hint(kind.title, kind.description)) for name, kind in MEASURES.items()]
            settings["measure"].choices = measures  # type: ignore[attr-defined]
            self.fields = _weight_fields(trial) | settings | strata | alert
        else:
            self.fields = self.procedure_fields | strata | settings | alert
        if way in BLOCK_SIZE_FIELDS:
            sizes = self.fields[BLOCK_SIZE_FIELDS[way]]
            sizes.help_text = f"Type them with spaces between. {block_hint(design_of(trial).weights)}"
        self.method_fields = list(self.fields)
        self._suggest_block_sizes(suggested_sizes(design_of(trial).weights))
        self._explain_length()
        if current and way_of(current) == way:
            self.initial.update(_field_values(current, trial))

    def _suggest_block_sizes(self, sizes: list[int]) -> None:
        """Fill in block sizes that fit the arms, so that the form can be saved as it comes."""
        if "blocks" in self.procedure_fields:
            self.fields["blocks"].initial = sizes[:1]
        if "sizes" in self.procedure_fields:
            self.fields["sizes"].initial = sizes

    def _explain_length(self) -> None:
        """Require the procedure's length, if it has one, unless its block sizes are drawn at random."""
        length = self.fields.get("length")
        if length is None:
            return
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
        visible = [name for name in self.method_fields if not self[name].is_hidden]
        return MoreSettings(*(name for name in visible if name in rare))

    def method(self) -> Method:
        """Parse the answers as a method. A factor with the weight 0 is left out."""
        answers = ((name, self.cleaned_data[name]) for name in self.method_fields)
        given = {name: value for name, value in answers if value not in (None, "")}
        if self.way in PROCEDURES:
            procedure = {name: given.pop(name) for name in self.procedure_fields if name in given}
            return parse_method({"name": "stratified", "procedure": {"name": self.way, **procedure}, **given})
        if self.way == "minimization":
            weight_names = [name for name in given if name.startswith(WEIGHT)]
            weights = {name.removeprefix(WEIGHT): given.pop(name) for name in weight_names}
            given["weights"] = {factor: weight for factor, weight in weights.items() if weight}
        return parse_method({"name": self.way, **given})


def _strata_field(trial: Trial, way: str) -> forms.Field:
    levels = {SITE: trial.sites.count(), **{factor.code: len(factor.labels) for factor in trial.factor_list}}
    hint = "The arms are kept even within each group of patients who are alike in all that you tick."
    if way == "minimization":
        hint += " Most trials that minimize tick none."
    else:
        hint += " Groups multiply, so tick few, or none."
    return forms.MultipleChoiceField(
        label="Strata",
        help_text=hint,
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


def _field_values(method: Method, trial: Trial) -> dict[str, Any]:
    """Turn a method into the values of the form's fields."""
    values = method.model_dump()
    weights = values.pop("weights", {})
    procedure = values.pop("procedure", {})
    weight_values = {WEIGHT + code: plain(weights.get(code, 0)) for code in factor_names(trial)}
    return values | procedure | weight_values
