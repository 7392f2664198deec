"""The page that finds a patient in any of the reader's trials."""

from django.http import HttpRequest, HttpResponse
from django.shortcuts import render

from registry.forms import PatientSearch
from registry.search.matching import Search, in_all_trials
from trialsite.accounts.actors import Actor
from trialsite.trials.access import Access
from trialsite.web.paging import page_of


def find_patient(request: HttpRequest) -> HttpResponse:
    """List the patients who fit a search, with neither arms nor codes. Without a search it lists nobody."""
    everywhere = Access.everywhere(Actor.of(request))
    accesses = [access for access in everywhere if not access.lacks_second_factor]
    form = PatientSearch(request.GET)
    form.fields["text"].label = "Search all your trials"
    form.describe_for(accesses)
    search = Search(accesses, form.chosen().get("text", ""))
    context: dict[str, object] = {
        "search": form,
        "not_searched": [access.trial for access in everywhere if access.lacks_second_factor],
    }
    if search.whole.text:
        page = page_of(request, search.among(in_all_trials(accesses)))
        context["page"] = page
        context["rows"] = [
            (search.accesses[patient.trial_id].trial, patient, search.former_ids(patient)) for patient in page
        ]
    return render(request, "search/find_patient.html", context)
