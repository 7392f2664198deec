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
from trialsite.trials import members, signing, unblinded_roles
from trialsite.trials.access import Access
from trialsite.trials.decorators import trial_page
from trialsite.trials.models import Trial
from trialsite.trials.roles import RECRUITERS, Permission, Role
from trialsite.trials.status import require_status

# A task's summary while nothing has been added to it.
WHILE_EMPTY = {
    "factors": "None. Add anything that the arms should be balanced on, such as age or disease stage.",
    "eligibility": "None. Add the questions to answer for each patient before randomization.",
    "members": "Only you so far. Nobody can enrol until an investigator or a clerk has joined.",
}


class Task(NamedTuple):
    """One step of the set-up. `page` is the name of its route."""

    page: str
    title: str
    summary: str
    begun: bool


@trial_page(Permission.SET_UP)
def task_list(request: HttpRequest, access: Access) -> HttpResponse:
    """Show the steps of the set-up, and for a draft what still stands in the way of activation."""
    obstacles = activation.obstacles(access.trial) if access.trial.is_draft else {}
    tasks = [(task, obstacles.get(task.page)) for task in _tasks(access)]
    return render(request, "randomization/set_up.html", {"tasks": tasks, "obstacles": obstacles})


@trial_page(Permission.SET_UP)
def activate(request: HttpRequest, access: Access) -> HttpResponse:
    """Show the whole draft for review, and activate it once the coordinator signs."""
    require_status(access.trial, "activated", Trial.Status.DRAFT)
    digest = activation.review_digest(access.trial)
    form = signing.asking_name(ActivationForm.of(request, digest=digest), access)
    if form.is_valid():
        with form.catching():
            signing.sign(access, form)
            activation.activate(access, form.document(activation.Activation))
            messages.success(
                request,
                "The trial is active. Keep a copy of the commitment outside Trialsite. It is shown below.",
            )
            return redirect(access.trial)
    context = {
        "form": form,
        "obstacles": activation.obstacles(access.trial),
        "sites": access.trial.sites.count(),
        "unblinded": unblinded_roles.current_in_words(access.trial),
        "gaps": _gaps_in_team(access),
        **method_summary(access.trial, choice.read_method(access)),
    }
    return render(request, "randomization/activate.html", context)


def _tasks(access: Access) -> list[Task]:
    """List the steps of the set-up in order, each with a summary of what it holds so far."""
    trial = access.trial
    method = choice.read_method(access)
    site_count = trial.sites.count()
    role_count = members.team(access).count()
    method_title = way_called(way_of(method)).title if method else ""
    has_others = role_count > 1
    team_summary = f"{role_count:,} roles" if has_others else WHILE_EMPTY["members"]
    return [
        Task("details", "Details and blinding", trial.get_blinding_display(), begun=True),
        _counted_task("arms", "Arms", len(trial.arms), "arm"),
        _counted_task("sites", "Sites", site_count, "site"),
        _counted_task("factors", "Factors", len(trial.factors), "factor"),
        _counted_task("eligibility", "Eligibility questions", len(trial.eligibility), "question"),
        Task("method", "Method", method_title, begun=method is not None),
        Task("members", "Members", team_summary, begun=has_others),
    ]


def _counted_task(page: str, title: str, count: int, noun: str) -> Task:
    """Make a task whose summary is a count, such as "3 sites"."""
    if count == 0:
        return Task(page, title, WHILE_EMPTY.get(page, "None"), begun=False)
    return Task(page, title, f"{count:,} {noun}{pluralize(count)}", begun=True)


def _gaps_in_team(access: Access) -> list[str]:
    """Write a warning for each role that the trial needs and nobody has. None of them stops activation."""
    roles = set(members.team(access).values_list("role", flat=True))
    gaps = []
    if not roles & RECRUITERS:
        gaps.append("There is no investigator or clerk yet, so nobody can enrol.")
    if Role.STATISTICIAN not in roles:
        gaps.append("There is no statistician yet, so nobody can read the balance.")
    if access.trial.is_double_blind and Role.PHARMACIST not in roles:
        gaps.append("There is no pharmacist yet, so nobody can dispense the treatment for a treatment code.")
    return gaps
