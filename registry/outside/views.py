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
    lead = (
        "Do this for each envelope that was opened for a patient, even one who turned out not to be eligible."
    )
    return _enter(request, access, EnvelopeForm, "Enter an opened envelope", lead)


@trial_page(Permission.ENTER_OUTSIDE)
def enter_offline(request: HttpRequest, access: Access) -> HttpResponse:
    entering.require_can_enter_offline(access)
    lead = (
        "Only for a patient who was given a treatment while Trialsite could not be reached. "
        "The allocation is flagged in every report. For a new patient, use Enrol."
    )
    return _enter(request, access, OfflineForm, "Enter an offline allocation", lead)


def _enter(
    request: HttpRequest, access: Access, kind: type[OutsideForm], title: str, lead: str
) -> HttpResponse:
    form = kind.of(request, trial=access.trial, sites=list(access.sites(Permission.ENTER_OUTSIDE)))
    if "change" not in request.POST and form.is_valid():
        with form.catching():
            new = form.patient()
            checked, _ = entering.review(access, new)
            confirmed = "confirm" in request.POST
            if not checked.earlier and not (confirmed and (new.different_patient or not checked.namesake)):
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
            messages.success(request, "The patient is on record.")
            return redirect(patient)
    return render(
        request,
        "form_page.html",
        {"form": form, "title": title, "lead": lead, "button": "Check the answers", "back": "trial"},
    )
