"""The pages that enter a patient who was randomized by envelope or offline."""

from django.contrib import messages
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect, render

from registry.forms import NamesakeForm
from registry.outside import entering
from registry.outside.forms import EnvelopeForm, OfflineForm, OutsideForm
from registry.views.enrolment import show_again
from trialsite.trials.access import Access
from trialsite.trials.decorators import trial_page
from trialsite.trials.roles import Permission


@trial_page(Permission.ENTER_OUTSIDE)
def enter_envelope(request: HttpRequest, access: Access) -> HttpResponse:
    """Enter a patient for whom a sealed envelope was opened."""
    lead = (
        "Do this for each envelope that was opened for a patient, even one who turned out not to be eligible."
    )
    return _enter(request, access, EnvelopeForm, "Enter an opened envelope", lead)


@trial_page(Permission.ENTER_OUTSIDE)
def enter_offline(request: HttpRequest, access: Access) -> HttpResponse:
    """Enter a patient who was given a treatment during an outage, without an envelope."""
    entering.require_can_enter_offline(access)
    lead = (
        "Use this only for a patient who was given a treatment while Trialsite could not be reached. "
        "Every report marks the allocation as offline. For a new patient, choose Enrol."
    )
    return _enter(request, access, OfflineForm, "Enter an offline allocation", lead)


def _enter(
    request: HttpRequest, access: Access, form_class: type[OutsideForm], title: str, lead: str
) -> HttpResponse:
    """Show the form, then its answers to check, and store the patient once they are confirmed."""
    sites = list(access.sites(Permission.ENTER_OUTSIDE))
    form = form_class.of(request, trial=access.trial, sites=sites)
    if "change" not in request.POST and form.is_valid():
        with form.catching():
            new = form.patient()
            checked, _ = entering.review(access, new)
            confirmed = "confirm" in request.POST
            may_be_duplicate = checked.namesake is not None and not new.different_patient
            needs_check = not confirmed or may_be_duplicate
            if needs_check and not checked.earlier:
                context = {
                    "form": form,
                    "namesake_form": NamesakeForm(checked),
                    "checked": checked,
                    "unconfirmed": confirmed,
                }
                return render(request, "outside/check.html", context)
            patient, is_new = entering.enter(access, new)
            if not is_new:
                return show_again(request, access, patient)
            messages.success(request, "The patient is recorded.")
            return redirect(patient)
    context = {"form": form, "title": title, "lead": lead, "button": "Check the answers", "back": "trial"}
    return render(request, "form_page.html", context)
