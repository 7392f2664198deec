"""The pages of the screening log."""

from django import forms
from django.contrib import messages
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect, render

from registry import screening
from registry.conduct.forms import ErasureForm
from registry.identity import ERASED
from trialsite.documents import parse
from trialsite.trials import signing
from trialsite.trials.access import Access
from trialsite.trials.decorators import trial_page
from trialsite.trials.definition import Reason
from trialsite.trials.forms.site_filter import SiteFilterField, offer_sites
from trialsite.trials.forms.team import SearchForm
from trialsite.trials.roles import Permission
from trialsite.web.paging import sorted_page

COLUMNS = {"patient": "key", "site": "site__name", "screened": "number"}


class ScreeningFilter(SearchForm):
    """Filters the screening log."""

    text = forms.CharField(label="Patient ID", required=False, max_length=64)
    site = SiteFilterField()
    outcome = forms.ChoiceField(
        label="Reason",
        required=False,
        choices=[
            ("", "Any"),
            (screening.Outcome.INELIGIBLE.value, "Not eligible, or no consent"),
            (screening.Outcome.CAP_REACHED.value, "A cap was full"),
        ],
    )


@trial_page(Permission.READ_SCREENING)
def log(request: HttpRequest, access: Access) -> HttpResponse:
    """List the patients who were screened and not randomized, with a filter."""
    trial = access.trial
    search = ScreeningFilter(request.GET)
    offer_sites(search, access.sites(Permission.READ_SCREENING))
    has_caps = bool(trial.caps) or trial.screenings.filter(outcome=screening.Outcome.CAP_REACHED).exists()
    if not has_caps:
        del search.fields["outcome"]
    table = sorted_page(request, screening.screenings(access, **search.chosen()), COLUMNS)
    return render(request, "registry/screenings.html", {"search": search, "has_caps": has_caps, **table})


@trial_page(Permission.READ_TRIAL)
def entry(request: HttpRequest, access: Access, number: int) -> HttpResponse:
    """Show one entry of the screening log."""
    logged = screening.find_screening(access, number)
    is_erased = logged.identifier == ERASED
    may_erase = logged.identifier and not is_erased and access.may(Permission.CORRECT, logged.site)
    context = {"logged": logged, "is_erased": is_erased, "may_erase": may_erase}
    return render(request, "registry/screening.html", context)


@trial_page(Permission.CORRECT)
def erase(request: HttpRequest, access: Access, number: int) -> HttpResponse:
    """Ask for a reason and the password, and then erase the entry's patient ID."""
    logged = screening.find_screening(access, number)
    access.require(Permission.CORRECT, logged.site)
    form = signing.asking_name(ErasureForm.of(request), access)
    if form.is_valid():
        with form.catching():
            signing.sign(access, form)
            screening.erase_identifier(access, number, parse(Reason, form.cleaned_data))
            messages.success(request, "The patient ID is erased from the screening log.")
            return redirect("screening", access.trial.code, number)
    context = {
        "form": form,
        "title": "Erase the patient ID",
        "lead": f"Use this if a name was typed as the patient ID. It removes “{logged.identifier}” from "
        f"entry {number}, and from any other entry at {logged.site} that has it. The reasons are kept, and "
        "the person is still counted in the reports. This cannot be undone.",
        "button": "Erase the patient ID",
        "grave": True,
        "back": "screenings",
    }
    return render(request, "form_page.html", context)
