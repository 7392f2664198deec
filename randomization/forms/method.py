"""The form for a trial's method: minimization, crossover, an uploaded list, or lists by a procedure.

A *way* is what the coordinator chooses among: the name of a method, or for lists, of their procedure.
"""

import copy
from typing import Any

from django import forms
from django.template.defaultfilters import pluralize

from randomization.advice import block_hint, suggested_sizes
from randomization.methods import (
    MEASURES,
    METHODS,
    PROCEDURES,
    SITE,
    Method,
    Minimization,
    Stratified,
    parse_method,
)
from randomization.plans import design_of
from trialsite.errors import NotFound
from trialsite.trials.models import Trial
from trialsite.web.forms import Form, with_hint
from trialsite.web.layout import Details, FieldGroup, Layout, MoreSettings, Paragraph, needs_showing
from trialsite.web.numbers import NumberField
from trialsite.web.parameters import parameter_fields

# Under minimization each factor has a tick box and a weight. Their names are these, followed by its code.
BALANCE = "balance."
WEIGHT = "weights."
# A browser sends nothing for a box that is not ticked. This hidden field says that there were boxes.
HAS_BOXES = "has_boxes"
USUAL_WEIGHT = 1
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
        self.current = current if current and way_of(current) == way else None
        self.factors = factor_names(trial) if way == "minimization" else {}
        self.procedure_fields = parameter_fields(PROCEDURES[way]) if way in PROCEDURES else {}
        settings = parameter_fields(METHODS.get(way, Stratified), skip=("strata", "procedure", "weights"))
        strata = {"strata": _strata_field(trial, way)}
        alert = {"site_alert": settings.pop("site_alert")}
        if way == "minimization":
            measures = [(name, with_hint(kind.title, kind.description)) for name, kind in MEASURES.items()]
            settings["measure"].choices = measures  # type: ignore[attr-defined]
            self.fields = self._factor_fields() | settings | strata | alert
            # The error summary lists faults in this order, which should be that of the page.
            self.order_fields([*self.names_under(BALANCE), "p"])
        else:
            self.fields = self.procedure_fields | strata | settings | alert
        if way in BLOCK_SIZE_FIELDS:
            sizes = self.fields[BLOCK_SIZE_FIELDS[way]]
            sizes.help_text = f"Put a space between the sizes. {block_hint(design_of(trial).weights)}"
        self.method_fields = list(self.fields)
        if self.factors:
            self.fields[HAS_BOXES] = forms.CharField(initial="yes", widget=forms.HiddenInput)
            if self.is_bound and HAS_BOXES not in self.data:
                self._tick_boxes_from_weights()
        self._suggest_block_sizes(suggested_sizes(design_of(trial).weights))
        self._explain_length()
        if self.current:
            self.initial.update(self._field_values(self.current))

    def _factor_fields(self) -> dict[str, forms.Field]:
        """Make a tick box and a weight for each factor that minimization can balance."""
        fields: dict[str, forms.Field] = {}
        for code, name in self.factors.items():
            box = forms.BooleanField(label=f"Balance on {name}", required=False, initial=True)
            if self._is_stored_with_zero(code):
                box.help_text = "This factor has the weight 0 in the saved method. See “For statisticians”."
            fields[BALANCE + code] = box
        for code, name in self.factors.items():
            fields[WEIGHT + code] = NumberField(label=f"Weight of {name}", initial=USUAL_WEIGHT)
        return fields

    def _tick_boxes_from_weights(self) -> None:
        """Accept weights without boxes, which release 0.1.0 took. There, a weight of 0 left a factor out."""
        data = copy.copy(self.data)
        assert isinstance(data, dict)
        data[HAS_BOXES] = "yes"
        for code in self.factors:
            if _is_zero(data.get(WEIGHT + code)):
                data[WEIGHT + code] = str(USUAL_WEIGHT)
            else:
                data[BALANCE + code] = "on"
        self.data = data

    def _is_stored_with_zero(self, code: str) -> bool:
        """Say whether the current method names this factor with the weight 0, as the API allows.

        Such a factor has running counts and is part of the stratum term. Leaving it out would change the
        method, so the form accepts this 0, and says so at the tick box.
        """
        return isinstance(self.current, Minimization) and self.current.weights.get(code) == 0

    def _field_values(self, method: Method) -> dict[str, Any]:
        """Turn a method into the values of the form's fields."""
        values = method.model_dump()
        weights = values.pop("weights", {})
        procedure = values.pop("procedure", {})
        for code in self.factors:
            weight = weights.get(code, USUAL_WEIGHT)
            values[BALANCE + code] = code in weights
            # Every digit is shown, since a rounded weight would be saved as a different method.
            values[WEIGHT + code] = str(weight).removesuffix(".0")
        return values | procedure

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
        if length.required:
            length.help_text = (
                "After this many patients in a stratum, the groups are exactly full and the procedure "
                "starts again."
            )
        else:
            length.help_text = (
                "Needed only for “End on a whole block”. The list starts again after this many patients."
            )

    def layout(self) -> Layout:
        more = self.more_settings()
        boxes = self.names_under(BALANCE)
        weights = self.names_under(WEIGHT)
        placed = {*boxes, *weights, *more.names}
        usual = [name for name in self.method_fields if name not in placed]
        if not self.factors:
            return Layout(*usual, more)
        hint = "A factor with a larger weight counts for more. Keep 1 unless the protocol says otherwise."
        statisticians = Details(
            "For statisticians",
            Paragraph(hint, css_class="hint"),
            *weights,
            is_open=needs_showing(self, weights),
            css_class="rare",
        )
        return Layout(FieldGroup("Factors to balance", *boxes), *usual, statisticians, more)

    def more_settings(self) -> MoreSettings:
        """Fold away the fields that most trials with this method leave as they are."""
        rare = set(RARE)
        if "sizes" in self.method_fields:
            rare.add("length")
        if self.way in ("minimization", "complete"):
            rare.add("strata")
        visible = [name for name in self.method_fields if not self[name].is_hidden]
        return MoreSettings(*(name for name in visible if name in rare))

    def clean(self) -> None:
        """Refuse a weight that contradicts its factor's tick box, rather than guess which was meant."""
        for code, name in self.factors.items():
            weight = self.cleaned_data.get(WEIGHT + code)
            if weight is None:
                continue
            is_ticked = self.cleaned_data[BALANCE + code]
            if not is_ticked and weight != USUAL_WEIGHT:
                self.add_error(
                    WEIGHT + code,
                    f"“Balance on {name}” is not ticked, so this weight would not be used. "
                    "Tick the box, or set the weight back to 1.",
                )
            elif is_ticked and weight == 0 and not self._is_stored_with_zero(code):
                self.add_error(
                    WEIGHT + code,
                    f"“Balance on {name}” is ticked, so its weight must be above 0. "
                    "To leave the factor out, untick the box and set the weight back to 1.",
                )

    def field_at(self, place: str) -> str | None:
        """Show a refusal at the tick box if its factor is both balanced on and a stratum."""
        code = place.removeprefix(WEIGHT)
        if place.startswith(WEIGHT) and code in self.factors and code in self.cleaned_data.get("strata", ()):
            return BALANCE + code
        return super().field_at(place)

    def method(self) -> Method:
        """Parse the answers as a method. A factor whose box is not ticked is left out."""
        given = {name: value for name, value in self.given().items() if name in self.method_fields}
        # Tick boxes have no order, and the same strata in another order would count as a changed method.
        if self.current and set(given["strata"]) == set(self.current.strata):
            given["strata"] = self.current.strata
        if self.way in PROCEDURES:
            procedure = {name: given.pop(name) for name in self.procedure_fields if name in given}
            return parse_method({"name": "stratified", "procedure": {"name": self.way, **procedure}, **given})
        if self.way == "minimization":
            given["weights"] = {}
            for code in self.factors:
                is_ticked = given.pop(BALANCE + code)
                weight = given.pop(WEIGHT + code)
                if is_ticked:
                    given["weights"][code] = weight
        return parse_method({"name": self.way, **given})


def _is_zero(text: str | None) -> bool:
    try:
        return float(text or "") == 0
    except ValueError:
        return False


def _strata_field(trial: Trial, way: str) -> forms.Field:
    levels = {SITE: trial.sites.count(), **{factor.code: len(factor.labels) for factor in trial.factor_list}}
    hint = "The arms are balanced within each combination of the ticked factors."
    if way == "minimization":
        hint += " With minimization, most trials tick none."
    else:
        hint += " Combinations multiply, so tick few or none."
    choices = [
        (code, f"{name} ({levels[code]:,} level{pluralize(levels[code])})")
        for code, name in factor_names(trial).items()
    ]
    return forms.MultipleChoiceField(
        label="Strata",
        help_text=hint,
        choices=choices,
        widget=forms.CheckboxSelectMultiple,
        required=False,
    )
