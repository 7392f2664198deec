"""Pages that show a trial's method, and that choose the method of a draft."""

from typing import Any

from django.contrib import messages
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect, render

from randomization import activation, choice
from randomization.advice import advise, suggested_way
from randomization.forms.method import MethodForm, way_called, way_of
from randomization.method_in_words import method_rows
from randomization.methods import PROCEDURES, Method
from randomization.plans import design_of
from trialsite.trials.access import Access
from trialsite.trials.decorators import trial_page
from trialsite.trials.models import Trial
from trialsite.trials.roles import Permission

# The ways that are offered first, each with a line on when to use it.
USUAL_WAYS = {
    "random_blocks": "The usual choice with one or two factors to balance.",
    "minimization": "The usual choice with several factors, or many sites.",
    "complete": "Nobody can predict it. It balances well enough in a trial with thousands of patients.",
}


@trial_page(Permission.READ_METHOD)
def method(request: HttpRequest, access: Access) -> HttpResponse:
    """Show the method. A coordinator whose draft has arms but no method is sent to choose one."""
    chosen = choice.read_method(access)
    trial = access.trial
    if chosen is None and access.may(Permission.SET_UP) and len(trial.arms) > 1:
        return redirect("choose-method", trial.code)
    misfit = None
    if chosen and trial.is_draft:
        misfit = activation.obstacles(trial).get("method")
    context = {"scheme": choice.current_scheme(trial), "misfit": misfit, **method_summary(trial, chosen)}
    return render(request, "randomization/method.html", context)


@trial_page(Permission.SET_UP)
def choose(request: HttpRequest, access: Access) -> HttpResponse:
    """List the methods and procedures that fit the draft's arms, and mark the suggested one."""
    choice.require_ready_to_choose(access.trial)
    is_one_to_one = design_of(access.trial).weights == (1, 1)
    fitting = [name for name, kind in PROCEDURES.items() if kind.any_arms or is_one_to_one]
    context = {
        "suggested": suggested_way(design_of(access.trial), access.trial.target),
        "usual": [(*_described(name), use) for name, use in USUAL_WAYS.items()],
        "procedures": [_described(name) for name in fitting if name not in USUAL_WAYS],
        "others": [_described("crossover"), _described("uploaded")],
    }
    return render(request, "randomization/choose.html", context)


def _described(way: str) -> tuple[str, str, str]:
    """Give a way's name, title and description."""
    kind = way_called(way)
    return way, kind.title, kind.description


@trial_page(Permission.SET_UP)
def set_method(request: HttpRequest, access: Access, name: str) -> HttpResponse:
    """Ask for the settings of the way called `name`, and save them as the draft's method."""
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
    """Make the context of `method_summary.html`. A draft with fewer than two arms gets no advice."""
    if method is None:
        return {}
    rows = list(method_rows(trial, method))
    advice = None
    if len(trial.arms) > 1:
        advice = advise(method, design_of(trial), trial.target, double_blind=trial.is_double_blind)
    return {"way": way_of(method), "method_rows": rows, "advice": advice}
