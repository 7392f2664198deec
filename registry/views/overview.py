"""The home page, and a trial's overview."""

from django import forms
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect, render
from django.urls import reverse

from randomization.choice import current_scheme
from registry import caps, records
from registry.views.records import patient_rows
from trialsite.accounts.actors import Actor
from trialsite.trials import disclosure
from trialsite.trials.access import Access
from trialsite.trials.decorators import trial_page
from trialsite.trials.roles import Permission, Role
from trialsite.web.forms import FilterForm
from trialsite.web.layout import Button, Layout

RECENT_PATIENTS = 5


class PatientFinder(FilterForm):
    """The search with which an assessor's overview begins."""

    text = forms.CharField(label="Patient ID or number", required=False, max_length=64)

    def layout(self) -> Layout:
        return Layout("text", Button("Find a patient"))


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
        "search": _patient_search(access) if access.roles == [Role.ASSESSOR] else None,
        "scheme": scheme,
        "caps": caps.progress_for(access),
        "arms": access.trial.arm_list if disclosure.sees_arm_names(access) else (),
        **patient_rows(access, recent),
    }
    return render(request, "registry/trial.html", context)


def _patient_search(access: Access) -> PatientFinder:
    """Make a search whose results are shown in the list of patients."""
    search = PatientFinder()
    search.helper.form_action = reverse("patients", args=[access.trial.code])
    return search
