"""Describes a method and its settings, for pages and the activation certificate."""

from collections.abc import Iterator

from randomization.forms.method import RARE, factor_names, way_called, way_of
from randomization.methods import Method, Minimization, Stratified
from trialsite.trials.models import Trial
from trialsite.web.outlines import plain
from trialsite.web.parameters import parameter_rows


def method_rows(trial: Trial, method: Method) -> Iterator[tuple[str, str, str]]:
    """Yield the title, value and explanation of the method, and then of each setting that it uses."""
    kind = way_called(way_of(method))
    yield "Method", kind.title, kind.description
    names = factor_names(trial)
    if isinstance(method, Stratified):
        yield from parameter_rows(method.procedure, skip=_unused_settings(method.procedure))
    if isinstance(method, Minimization):
        weights = sorted(
            f"{names.get(code, code)} (weight {plain(weight)})" for code, weight in method.weights.items()
        )
        yield "Factors balanced", "; ".join(weights), ""
    yield from parameter_rows(method, skip=("strata", "procedure", "weights", *_unused_settings(method)))
    strata = "; ".join(names.get(code, code) for code in method.strata)
    yield "Stratified by", strata or "Nothing", ""


def _unused_settings(settings: object) -> list[str]:
    """Name the rare settings that are blank, zero or off, which the summary leaves out."""
    return [name for name in RARE if not getattr(settings, name, None)]
