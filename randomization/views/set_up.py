"""The coordinator's task list, and the review before activation."""

from typing import NamedTuple

from django.contrib import messages
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect, render
from django.template.defaultfilters import pluralize

from randomization import activation, choice
from randomization.forms.method import way_called, way_of
from randomization.forms.set_up import ActivationForm
from randomization.views.method import method_summary
from trialsite.trials import members
from trialsite.trials.access import Access
from trialsite.trials.decorators import trial_page
from trialsite.trials.models import Trial
from trialsite.trials.roles import RECRUITERS, Permission, Role
from trialsite.trials.status import require_status

WHILE_EMPTY = {
    "factors": "None. Add anything that the arms should be balanced on, such as age or disease stage.",
    "eligibility": "None. Add the questions to answer for each patient before randomization.",
    "members": "Only you so far. Nobody can enrol until an investigator or a clerk has joined.",
}


class Task(NamedTuple):
    page: str
    title: str
    summary: str
    begun: bool


@trial_page(Permission.SET_UP)
def task_list(request: HttpRequest, access: Access) -> HttpResponse:
    obstacles = activation.obstacles(access.trial) if access.trial.is_draft else {}
    tasks = [(task, obstacles.get(task.page)) for task in _tasks(access)]
    return render(request, "randomization/set_up.html", {"tasks": tasks, "obstacles": obstacles})


@trial_page(Permission.SET_UP)
def activate(request: HttpRequest, access: Access) -> HttpResponse:
    require_status(access.trial, "activated", Trial.Status.DRAFT)
    digest = activation.review_digest(access.trial)
    form = ActivationForm.of(request, digest=digest)
    if form.is_valid():
        with form.catching():
            access.sign(form.cleaned_data.pop("password"))
            activation.activate(access, form.document(activation.Activation))
            messages.success(
                request,
                "The trial is active. Keep a copy of the commitment outside Trialsite. It is shown below.",
            )
            return redirect(access.trial)
    context = {
        "form": form,
        "digest": digest,
        "obstacles": activation.obstacles(access.trial),
        "sites": access.trial.sites.count(),
        "gaps": _gaps_in_team(access),
        **method_summary(access.trial, choice.read_method(access)),
    }
    return render(request, "randomization/activate.html", context)


def _tasks(access: Access) -> list[Task]:
    trial = access.trial
    method = choice.read_method(access)
    counted = [
        ("arms", "Arms", len(trial.arms), "arm"),
        ("sites", "Sites", trial.sites.count(), "site"),
        ("factors", "Factors", len(trial.factors), "factor"),
        ("eligibility", "Eligibility questions", len(trial.eligibility), "question"),
    ]
    roles = members.team(access).count()
    return [
        Task("details", "Details and blinding", trial.get_blinding_display(), True),
        *(
            Task(page, title, f"{n:,} {noun}{pluralize(n)}" if n else WHILE_EMPTY.get(page, "None"), n > 0)
            for page, title, n, noun in counted
        ),
        Task("method", "Method", way_called(way_of(method)).title if method else "", method is not None),
        Task("members", "Members", f"{roles:,} roles" if roles > 1 else WHILE_EMPTY["members"], roles > 1),
    ]


def _gaps_in_team(access: Access) -> list[str]:
    roles = set(members.team(access).values_list("role", flat=True))
    gaps = [
        (not roles & RECRUITERS, "There is no investigator or clerk yet, so nobody can enrol."),
        (Role.STATISTICIAN not in roles, "There is no statistician yet, so nobody can read the balance."),
        (
            access.trial.is_double_blind and Role.PHARMACIST not in roles,
            "There is no pharmacist yet, so nobody can dispense the treatment for a treatment code.",
        ),
    ]
    return [text for missing, text in gaps if missing]
