"""The pages that enrol a patient: the form, the check of its answers, and the confirmation."""

from django.contrib import messages
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect, render
from django.utils import timezone

from registry import enrolment, records, screening
from registry.forms import EnrolmentForm, NamesakeForm
from registry.intake import read_answers
from registry.models import Patient
from registry.screening import Ineligible
from trialsite.trials.access import Access
from trialsite.trials.decorators import trial_page
from trialsite.trials.roles import Permission, Role


@trial_page(Permission.ENROL)
def enrol(request: HttpRequest, access: Access) -> HttpResponse:
    """Show the enrolment form, then its answers to check, and enrol the patient once they are confirmed."""
    sites = list(access.sites(Permission.ENROL))
    is_clerk = Role.CLERK in access.roles
    # A clerk who is also an investigator may be enrolling a patient of their own.
    telephone = is_clerk and (Role.INVESTIGATOR not in access.roles or "call" in request.GET)
    form = EnrolmentForm.of(request, trial=access.trial, sites=sites, telephone=telephone)
    if form.is_bound and "change" not in request.POST:
        with form.catching():
            if not form.is_valid():
                # The service checks the remaining answers too, so that all faults are shown at once.
                read_answers(access.trial, form.answers(), sites[0].moment(timezone.now())).require_complete()
            elif "confirm" in request.POST:
                return _confirm(request, access, form)
            else:
                return _check(request, access, form)
    context = {"form": form, "telephone": telephone, "is_clerk": is_clerk}
    return render(request, "registry/enrol.html", context)


def _check(
    request: HttpRequest, access: Access, form: EnrolmentForm, *, unconfirmed: bool = False
) -> HttpResponse:
    """Show the answers to check, or the earlier allocation if this enrolment was sent before.

    `unconfirmed` adds an error that asks the user to confirm that this is a different patient.
    """
    checked = enrolment.review(access, form.patient())
    if checked.earlier and not checked.renamed:
        return show_again(request, access, checked.earlier)
    context = {
        "form": form,
        "namesake_form": NamesakeForm(checked),
        "checked": checked,
        "unconfirmed": unconfirmed,
    }
    return render(request, "registry/check.html", context)


def _confirm(request: HttpRequest, access: Access, form: EnrolmentForm) -> HttpResponse:
    """Enrol the patient, and go to their allocation or to their entry in the screening log."""
    try:
        patient, is_new = enrolment.enrol(access, form.patient())
    except Ineligible as outcome:
        return _show_screening(request, access, outcome)
    except enrolment.PossibleDuplicate:
        return _check(request, access, form, unconfirmed=True)
    if is_new:
        return redirect(patient)
    return _check(request, access, form, unconfirmed=True)


def _show_screening(request: HttpRequest, access: Access, outcome: Ineligible) -> HttpResponse:
    """Go to an excluded patient's entry in the screening log, or show a message if it cannot be read.

    Another clerk may have logged the same answers, and a clerk reads only their own entries.
    """
    if screening.screenings(access).filter(number=outcome.number).exists():
        return redirect("screening", access.trial.code, outcome.number)
    messages.warning(request, outcome.detail)
    return redirect(access.trial)


def show_again(request: HttpRequest, access: Access, patient: Patient) -> HttpResponse:
    """Answer a repeated enrolment with the patient's page, or with a warning if it cannot be read."""
    if not records.patients(access).filter(pk=patient.pk).exists():
        messages.warning(
            request,
            f"These details were sent before, for {patient}. You cannot open that patient's record. "
            "Nothing new was allocated. Ask the coordinator.",
        )
        return redirect("patients", access.trial.code)
    messages.info(
        request,
        "These details were sent before. This is the original allocation. Nothing new was allocated.",
    )
    return redirect(patient)
