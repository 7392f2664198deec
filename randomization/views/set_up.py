"""The coordinator's task list."""

from collections.abc import Mapping
from typing import NamedTuple

from django.http import HttpRequest, HttpResponse
from django.shortcuts import render
from django.template.defaultfilters import pluralize

from randomization import activation, choice
from randomization.forms.method import way_called, way_of
from trialsite.trials import members
from trialsite.trials.access import Access
from trialsite.trials.decorators import trial_page
from trialsite.trials.models import Trial
from trialsite.trials.roles import Permission

# A task's summary while nothing has been added to it.
WHILE_EMPTY = {
    "factors": "None. Add anything that the arms should be balanced on, such as age or disease stage.",
    "eligibility": "None. Add the inclusion and exclusion criteria that each patient must pass.",
    "fields": "None. Ask for more data, limit a group of patients, or give the IDs a pattern.",
    "members": "Only you so far. Nobody can enrol until an investigator or a clerk has joined.",
}


class Task(NamedTuple):
    """One step of the set-up. `page` is the name of its route, and `anchor` a place on that page."""

    page: str
    title: str
    summary: str
    begun: bool
    anchor: str = ""


@trial_page(Permission.SET_UP)
def task_list(request: HttpRequest, access: Access) -> HttpResponse:
    """Show the steps of the set-up, and for a draft what still stands in the way of activation."""
    obstacles = activation.obstacles(access.trial) if access.trial.is_draft else {}
    tasks = [(task, obstacles.get(task.page)) for task in _tasks(access, obstacles)]
    return render(request, "randomization/set_up.html", {"tasks": tasks, "obstacles": obstacles})


def _tasks(access: Access, obstacles: Mapping[str, str]) -> list[Task]:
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
        _supply_and_consent_task(trial),
        _counted_task("arms", "Arms", len(trial.arms), "arm"),
        _counted_task("sites", "Sites", site_count, "site"),
        _counted_task("factors", "Factors", len(trial.factors), "factor"),
        _criteria_task(trial),
        _further_parts_task(trial, obstacles),
        Task("method", "Method", method_title, begun=method is not None),
        Task("members", "Members", team_summary, begun=has_others),
    ]


def _supply_and_consent_task(trial: Trial) -> Task:
    """Make the task for two details that a new trial is not asked, and that activation fixes."""
    supply = "Treatment comes in coded kits." if trial.uses_kits else "Treatment comes from the pharmacy."
    consent = "after" if trial.randomizes_consent else "before"
    summary = f"{supply} Consent is sought {consent} randomization."
    is_chosen = trial.uses_kits or trial.randomizes_consent
    return Task("details", "Supply and consent", summary, begun=is_chosen, anchor="#id_supply")


def _criteria_task(trial: Trial) -> Task:
    form = trial.form
    counts = f"{len(form.inclusions)} for inclusion, {len(form.exclusions)} for exclusion"
    summary = counts if form.eligibility else WHILE_EMPTY["eligibility"]
    return Task("eligibility", "Eligibility criteria", summary, begun=bool(form.eligibility))


def _further_parts_task(trial: Trial, obstacles: Mapping[str, str]) -> Task:
    """Make one task of the three parts of the enrolment form that most trials do without."""
    form = trial.form
    used = []
    for noun, items in (("field", form.fields), ("cap", form.caps)):
        if items:
            used.append(f"{len(items)} {noun}{pluralize(items)}")
    if form.identifiers:
        verb = "issued as" if form.identifiers.issued else "checked against"
        used.append(f"IDs {verb} {form.identifiers.pattern}")
    page = next((name for name in ("caps", "identifiers") if name in obstacles), "fields")
    return Task(
        page, "Fields, caps and patient IDs", "; ".join(used) or WHILE_EMPTY["fields"], begun=bool(used)
    )


def _counted_task(page: str, title: str, count: int, noun: str) -> Task:
    """Make a task whose summary is a count, such as "3 sites"."""
    if count == 0:
        return Task(page, title, WHILE_EMPTY.get(page, "None"), begun=False)
    return Task(page, title, f"{count:,} {noun}{pluralize(count)}", begun=True)
