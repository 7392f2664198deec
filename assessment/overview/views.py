"""The home page, and a trial's overview."""

from django.db.models import Count
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect, render
from django.urls import reverse

from assessment.overview import own_work
from assessment.overview.progress import recruited_in_each
from assessment.overview.rows import cards_say_it_all, rows_for
from randomization.choice import current_scheme
from registry import caps, records
from registry.forms import PatientSearch
from registry.views.records import patient_rows
from trialsite.accounts.actors import Actor
from trialsite.trials import disclosure
from trialsite.trials.access import Access
from trialsite.trials.decorators import trial_page
from trialsite.trials.roles import Permission, Role
from trialsite.trials.site_stages import Stage, in_stage

RECENT_PATIENTS = 5


def home(request: HttpRequest) -> HttpResponse:
    """Show the person's trials: where they enrol, how each recruits, and what needs their attention."""
    rows = rows_for(Actor.of(request))
    has_patients = any(row.recruited or row.bedside_tasks for row in rows)
    cards = [row for row in rows if row.bedside_tasks]
    has_full_cards = cards_say_it_all(cards)
    context = {
        "cards": cards,
        "has_full_cards": has_full_cards,
        "rows": [row for row in rows if not (has_full_cards and row.bedside_tasks)],
        "search": _search_box(reverse("find-patient"), [row.access for row in rows])
        if has_patients
        else None,
    }
    return render(request, "overview/home.html", context)


@trial_page(Permission.READ_TRIAL)
def trial(request: HttpRequest, access: Access) -> HttpResponse:
    """Show a trial's overview. The coordinator of a draft goes to its set-up instead."""
    trial = access.trial
    if trial.is_draft and access.may(Permission.SET_UP):
        return redirect("set-up", trial.code)
    recent = records.patients(access)[:RECENT_PATIENTS]
    oversees = access.may(Permission.READ_REPORTS)
    context = {
        "tasks": [*own_work.at_the_bedside(access), *own_work.at_the_desk(access)],
        "oversees": oversees,
        "recruited": recruited_in_each([access]).get(trial.pk),
        "stages": _sites_by_stage(access) if oversees else [],
        "scheme": current_scheme(trial) if access.may(Permission.READ_TRAIL) else None,
        "caps": caps.progress_for(access),
        "arms": trial.arm_list if disclosure.sees_arm_names(access) else (),
        **patient_rows(access, recent),
    }
    if access.roles == [Role.ASSESSOR]:
        context["search"] = _search_box(reverse("patients", args=[trial.code]), [access])
    return render(request, "overview/trial.html", context)


def _search_box(address: str, accesses: list[Access]) -> PatientSearch:
    """Make a search of these trials, whose results are shown at `address`."""
    search = PatientSearch()
    search.describe_for(accesses)
    search.helper.form_action = address
    return search


def _sites_by_stage(access: Access) -> list[tuple[Stage, int]]:
    """Count the reader's sites in each stage that has any. The list of sites shows the same ones."""
    counters = {stage.value: Count("pk", filter=in_stage(stage)) for stage in Stage}
    counts = access.sites(Permission.READ_TRIAL).aggregate(**counters)
    return [(stage, counts[stage]) for stage in Stage if counts[stage]]
