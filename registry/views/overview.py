"""The home page, and a trial's overview."""

from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect, render

from randomization.choice import current_scheme
from registry import records
from registry.views.records import patient_rows
from trialsite.accounts.actors import Actor
from trialsite.trials import disclosure
from trialsite.trials.access import Access
from trialsite.trials.decorators import trial_page
from trialsite.trials.roles import Permission

RECENT_PATIENTS = 5


def home(request: HttpRequest) -> HttpResponse:
    """List the trials of which the user is a member."""
    return render(request, "registry/home.html", {"trials": Access.everywhere(Actor.of(request))})


@trial_page(Permission.READ_TRIAL)
def trial(request: HttpRequest, access: Access) -> HttpResponse:
    """Show a trial's overview. The coordinator of a draft goes to its set-up instead."""
    if access.trial.is_draft and access.may(Permission.SET_UP):
        return redirect("set-up", access.trial.code)
    scheme = current_scheme(access.trial)
    recent = records.patients(access)[:RECENT_PATIENTS]
    context = {
        "scheme": scheme,
        "arms": access.trial.arm_list if disclosure.sees_arm_names(access) else (),
        **patient_rows(access, recent),
    }
    return render(request, "registry/trial.html", context)
