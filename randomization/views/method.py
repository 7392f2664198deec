from collections.abc import Iterator
from typing import Any

from django.contrib import messages
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect, render

from randomization import activation, choice
from randomization.advice import advise, suggested_way
from randomization.forms.method import RARE, MethodForm, factor_names, way_called, way_of
from randomization.methods import METHODS, PROCEDURES, Method, Minimization, Stratified
from randomization.plans import design_of
from trialsite.trials.access import Access
from trialsite.trials.decorators import trial_page
from trialsite.trials.models import Trial
from trialsite.trials.roles import Permission
from trialsite.web.outlines import plain
from trialsite.web.parameters import parameter_rows

USUAL_WAYS = {
    "random_blocks": "The usual choice with one or two factors to balance.",
    "minimization": "The usual choice with several factors, or many sites.",
    "complete": "Nobody can predict it. It balances well enough in a trial with thousands of patients.",
}


@trial_page(Permission.READ_METHOD)
def method(request: HttpRequest, access: Access) -> HttpResponse:
    chosen = choice.read_method(access)
    trial = access.trial
    if chosen is None and access.may(Permission.SET_UP) and len(trial.arms) > 1:
        return redirect("choose-method", trial.code)
    misfit = chosen and trial.is_draft and activation.obstacles(trial).get("method")
    context = {"scheme": choice.current_scheme(trial), "misfit": misfit, **method_summary(trial, chosen)}
    return render(request, "randomization/method.html", context)


@trial_page(Permission.SET_UP)
def choose(request: HttpRequest, access: Access) -> HttpResponse:
    choice.require_ready_to_choose(access.trial)
    one_to_one = design_of(access.trial).weights == (1, 1)
    procedures = {name: kind for name, kind in PROCEDURES.items() if kind.any_arms or one_to_one}
    context = {
        "suggested": suggested_way(design_of(access.trial), access.trial.target),
        "usual": [
            (name, way_called(name).title, way_called(name).description, use)
            for name, use in USUAL_WAYS.items()
        ],
        "procedures": [
            (name, kind.title, kind.description)
            for name, kind in procedures.items()
            if name not in USUAL_WAYS
        ],
        "others": [
            (name, METHODS[name].title, METHODS[name].description) for name in ("crossover", "uploaded")
        ],
    }
    return render(request, "randomization/choose.html", context)


@trial_page(Permission.SET_UP)
def set_method(request: HttpRequest, access: Access, name: str) -> HttpResponse:
    kind = way_called(name)
    choice.require_ready_to_choose(access.trial)
    form = MethodForm.of(request, trial=access.trial, way=name, current=choice.read_method(access))
    if form.is_valid():
        with form.catching():
            choice.choose_method(access, form.method())
            messages.success(request, "Saved the method.")
            return redirect("method", access.trial.code)
    context = {"form": form, "title": kind.title, "lead": kind.description, "back": "choose-method"}
    return render(request, "form_page.html", context)


def method_summary(trial: Trial, method: Method | None) -> dict[str, Any]:
    """The context of `method_summary.html`."""
    if method is None:
        return {}
    kind = way_called(way_of(method))
    fits = len(trial.arms) > 1
    return {
        "way": way_of(method),
        "method_rows": [("Method", kind.title, kind.description), *_rows(trial, method)],
        "advice": fits and advise(method, design_of(trial), trial.target, double_blind=trial.is_double_blind),
    }


def _rows(trial: Trial, method: Method) -> Iterator[tuple[str, str, str]]:
    names = factor_names(trial)
    if isinstance(method, Stratified):
        yield from parameter_rows(method.procedure, skip=_switched_off(method.procedure))
    if isinstance(method, Minimization):
        weights = sorted(
            f"{names.get(code, code)} (weight {plain(weight)})" for code, weight in method.weights.items()
        )
        yield "Factors balanced", "; ".join(weights), ""
    yield from parameter_rows(method, skip=("strata", "procedure", "weights", *_switched_off(method)))
    yield "Stratified by", "; ".join(names.get(code, code) for code in method.strata) or "Nothing", ""


def _switched_off(settings: object) -> list[str]:
    return [name for name in RARE if not getattr(settings, name, None)]
