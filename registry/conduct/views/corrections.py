from collections.abc import Callable
from dataclasses import dataclass

from django.contrib import messages
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect, render

from registry import records
from registry.conduct import corrections, erasure
from registry.conduct.forms import CorrectionForm, ErasureForm, PatientReasonForm
from registry.models import Patient
from trialsite.documents import parse
from trialsite.trials.access import Access
from trialsite.trials.decorators import trial_page
from trialsite.trials.definition import Reason
from trialsite.trials.roles import Permission


@dataclass(frozen=True)
class Act:
    service: Callable[[Access, int, Reason], Patient]
    title: str
    lead: str
    done: str
    signed: bool = False


MARK_ERROR = Act(
    corrections.mark_in_error,
    "Mark as randomized in error",
    "For a patient who should not have been randomized: one who was not eligible, say, or was entered twice. "
    "They keep their allocation and stay in the trial's records, and the allocation goes to nobody else.",
    "The patient is marked as randomized in error. The allocation stands.",
)
WITHDRAW = Act(
    corrections.withdraw,
    "Record a withdrawal",
    "For a patient who leaves the trial. They keep their allocation and stay in the trial's records.",
    "The withdrawal is recorded. The allocation stands.",
)
ERASE = Act(
    erasure.erase,
    "Erase the identifying details",
    "The identifier, initials and date of birth go from the patient's record, its corrections, the screening "
    "log and the notices. The number, site, factors and allocation stay. This cannot be undone.",
    "The identifying details are erased.",
    signed=True,
)


@trial_page(Permission.CORRECT)
def change(request: HttpRequest, access: Access, number: int, act: Act) -> HttpResponse:
    patient = records.find_patient(access, number, Permission.CORRECT)
    form = (ErasureForm if act.signed else PatientReasonForm).of(request)
    if form.is_valid():
        with form.catching():
            if act.signed:
                access.sign(form.cleaned_data["password"])
            act.service(access, number, parse(Reason, {"reason": form.cleaned_data["reason"]}))
            messages.success(request, act.done)
            return redirect(patient)
    context = {"title": act.title, "lead": act.lead, "button": act.title, "grave": act.signed}
    return render(request, "conduct/patient_form.html", {**context, "form": form, "patient": patient})


@trial_page(Permission.CORRECT)
def correct(request: HttpRequest, access: Access, number: int) -> HttpResponse:
    patient = records.find_patient(access, number, Permission.CORRECT)
    sites = list(access.sites(Permission.CORRECT))
    form = CorrectionForm.of(request, trial=access.trial, patient=patient, sites=sites)
    if form.is_valid():
        with form.catching():
            corrections.correct(access, number, form.correction())
            messages.success(request, "The record is corrected. The allocation stands.")
            return redirect(patient)
    lead = "Change what is wrong. The allocation stays as it is, and so do the details as randomized."
    if access.site_ids(Permission.CORRECT) is not None:
        lead += " To move the patient to a site that is not yours, ask the coordinator."
    context = {"title": "Correct the details", "lead": lead, "button": "Save the correction"}
    return render(request, "conduct/patient_form.html", {**context, "form": form, "patient": patient})
