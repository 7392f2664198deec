"""From the form, through a check of the answers, to the allocation."""

from django.contrib import messages
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect, render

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
    # A clerk who is also an investigator may be enrolling a patient of their own.
    sites = list(access.sites(Permission.ENROL))
    is_clerk = Role.CLERK in access.roles
    telephone = is_clerk and (Role.INVESTIGATOR not in access.roles or "call" in request.GET)
    form = EnrolmentForm.of(request, trial=access.trial, sites=sites, telephone=telephone)
    if form.is_bound and "change" not in request.POST:
        with form.catching():
            if form.is_valid():
                return (_confirm if "confirm" in request.POST else _check)(request, access, form)
            # So that all faults show at once.
            read_answers(access.trial, form.answers()).require_complete()
    return render(
        request, "registry/enrol.html", {"form": form, "telephone": telephone, "is_clerk": is_clerk}
    )


def _check(
    request: HttpRequest, access: Access, form: EnrolmentForm, *, unconfirmed: bool = False
) -> HttpResponse:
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
    try:
        patient, is_new = enrolment.enrol(access, form.patient())
    except Ineligible as outcome:
        return _show_screening(request, access, outcome)
    except enrolment.PossibleDuplicate:
        return _check(request, access, form, unconfirmed=True)
    return redirect(patient) if is_new else _check(request, access, form, unconfirmed=True)


def _show_screening(request: HttpRequest, access: Access, outcome: Ineligible) -> HttpResponse:
    """Another clerk may have logged the same answers, and a clerk reads only their own."""
    if screening.screenings(access).filter(number=outcome.number).exists():
        return redirect("screening", access.trial.code, outcome.number)
    messages.warning(request, outcome.detail)
    return redirect(access.trial)


def show_again(request: HttpRequest, access: Access, patient: Patient) -> HttpResponse:
    if not records.patients(access).filter(pk=patient.pk).exists():
        messages.warning(
            request,
            f"These details were sent before, as {patient}, whose record you cannot open. "
            "Nothing new was allocated. Ask the coordinator.",
        )
        return redirect("patients", access.trial.code)
    messages.info(request, "These details were sent before. This is the patient's one allocation.")
    return redirect(patient)
