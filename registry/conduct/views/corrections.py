"""The pages that correct a patient's record, mark it, or erase its identifying details."""

from collections.abc import Callable
from dataclasses import dataclass

from django.contrib import messages
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect, render

from registry import records
from registry.conduct import corrections, erasure
from registry.conduct.forms import CorrectionForm, ErasureForm, PatientReasonForm
from registry.models import Patient
from registry.wording import STAYS_IN_ARM, STAYS_IN_ARM_AFTER_MARK
from trialsite.documents import parse
from trialsite.trials import signing
from trialsite.trials.access import Access
from trialsite.trials.decorators import trial_page
from trialsite.trials.definition import Reason
from trialsite.trials.roles import Permission


@dataclass(frozen=True)
class Action:
    """A change to a patient's record that needs only a reason, with the texts of its page.

    `done` is the message shown afterwards. A `signed` action also asks for the password.
    """

    service: Callable[[Access, int, Reason], Patient]
    title: str
    lead: str
    done: str
    signed: bool = False


MARK_ERROR = Action(
    service=corrections.mark_in_error,
    title="Mark as randomized in error",
    lead="Use this if the patient should not have been randomized, for example because they were not "
    "eligible or were entered twice. The patient stays in their arm for the analysis. Their allocation is "
    "not given to anyone else.",
    done=f"The patient is marked as randomized in error. {STAYS_IN_ARM_AFTER_MARK}",
)
WITHDRAW = Action(
    service=corrections.withdraw,
    title="Record a withdrawal",
    lead="Use this if the patient has left the trial. Their record is kept, and they stay in their arm for "
    "the analysis.",
    done=f"The withdrawal is recorded. {STAYS_IN_ARM_AFTER_MARK}",
)
ERASE = Action(
    service=erasure.erase,
    title="Erase the identifying details",
    lead="This removes the patient ID, initials and date of birth from the patient's record, its "
    "corrections, the screening log and the notices. The randomization number, site, factors and "
    "allocation are kept. This cannot be undone.",
    done="The identifying details are erased.",
    signed=True,
)


@trial_page(Permission.CORRECT)
def change(request: HttpRequest, access: Access, number: int, action: Action) -> HttpResponse:
    """Ask for a reason, and for the password if `action` is signed, and then apply it to the patient."""
    patient = records.find_patient(access, number, Permission.CORRECT)
    form_class = ErasureForm if action.signed else PatientReasonForm
    form = signing.asking_name(form_class.of(request), access)
    if form.is_valid():
        with form.catching():
            if action.signed:
                signing.sign(access, form)
            reason = parse(Reason, {"reason": form.cleaned_data["reason"]})
            action.service(access, number, reason)
            messages.success(request, action.done)
            return redirect(patient)
    context = {"title": action.title, "lead": action.lead, "button": action.title, "grave": action.signed}
    return render(request, "conduct/patient_form.html", {**context, "form": form, "patient": patient})


@trial_page(Permission.CORRECT)
def correct(request: HttpRequest, access: Access, number: int) -> HttpResponse:
    """Correct a patient's details, or undo a mark that was made by mistake."""
    patient = records.find_patient(access, number, Permission.CORRECT)
    sites = list(access.sites(Permission.CORRECT))
    form = CorrectionForm.of(request, trial=access.trial, patient=patient, sites=sites)
    if form.is_valid():
        with form.catching():
            corrections.correct(access, number, form.correction())
            messages.success(request, f"The record is corrected. {STAYS_IN_ARM}")
            return redirect(patient)
    lead = "Change what is wrong. The patient's arm does not change. The original details stay on record."
    if access.site_ids(Permission.CORRECT) is not None:
        lead += " To move the patient to a site that is not yours, ask the coordinator."
    context = {"title": "Correct the details", "lead": lead, "button": "Save the correction"}
    return render(request, "conduct/patient_form.html", {**context, "form": form, "patient": patient})
