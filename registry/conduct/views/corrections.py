"""The pages that correct a patient's record, mark it, or erase its identifying details."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

from django.contrib import messages
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect, render
from django.utils.html import format_html

from registry import answer_rows, records
from registry.conduct import corrections, erasure
from registry.conduct.correction_forms import CorrectionForm, EarlierValuesForm, IdentificationForm
from registry.conduct.forms import ErasureForm, PatientReasonForm
from registry.free_text import Reader
from registry.models import Patient
from registry.wording import STAYS_IN_ARM, STAYS_IN_ARM_AFTER_MARK
from trialsite.documents import parse
from trialsite.trials import signing
from trialsite.trials.access import Access
from trialsite.trials.decorators import trial_page
from trialsite.trials.definition import Reason
from trialsite.trials.roles import Permission
from trialsite.web.forms import Form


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
    lead="This removes the patient ID, initials, date of birth and identifying fields from the patient's "
    "record, its corrections, the screening log and the notices. The randomization number, site, other "
    "answers and allocation are kept. This cannot be undone.",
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
    return _form_page(request, access, patient, form, context)


@trial_page(Permission.CORRECT)
def correct(request: HttpRequest, access: Access, number: int) -> HttpResponse:
    """Correct a patient's details, or undo a mark that was made by mistake."""
    patient = records.find_patient(access, number, Permission.CORRECT)
    sites = list(access.sites(Permission.CORRECT))
    form = CorrectionForm.of(request, access=access, patient=patient, sites=sites)
    if form.is_valid():
        with form.catching():
            corrected = corrections.correct(access, number, form.correction())
            return _after_correction(request, access, corrected, f"The record is corrected. {STAYS_IN_ARM}")
    lead = "Change what is wrong. The patient's arm does not change. The original details stay on record."
    if access.site_ids(Permission.CORRECT) is not None:
        lead += " To move the patient to a site that is not yours, ask the coordinator."
    lead += " If a name was typed by mistake, correct it here. You can then erase it on the patient's page."
    context = {"title": "Correct the details", "lead": lead, "button": "Save the correction"}
    return _form_page(request, access, patient, form, context)


@trial_page(Permission.CORRECT)
def identify(request: HttpRequest, access: Access, number: int) -> HttpResponse:
    """Say who a patient is who was enrolled unidentified. It is stored as a correction."""
    patient = records.find_patient(access, number, Permission.CORRECT)
    if not patient.unidentified or patient.erased_at:
        messages.info(request, "This patient is not waiting to be identified.")
        return redirect(patient)
    form = IdentificationForm.of(request, access=access, patient=patient)
    if form.is_valid():
        with form.catching():
            corrected = corrections.correct(access, number, form.correction())
            done = "The patient is identified."
            if corrected.patient.unidentified:
                done = "The details are saved. Add the others once they are known."
            return _after_correction(request, access, corrected, done)
    lead = "Enter what is known. You can add the rest later. The patient's arm does not change."
    context = {"title": "Identify the patient", "lead": lead, "button": "Save the details"}
    return _form_page(request, access, patient, form, context)


@trial_page(Permission.CORRECT)
def erase_earlier(request: HttpRequest, access: Access, number: int) -> HttpResponse:
    """Ask which earlier values to erase, with a reason and the password, and then erase them."""
    patient = records.find_patient(access, number, Permission.CORRECT)
    earlier = erasure.earlier_values(access.trial, patient)
    if not earlier:
        messages.info(request, "This patient's record has no earlier value that can be erased.")
        return redirect(patient)
    unsigned = EarlierValuesForm.of(request, access=access, patient=patient, earlier=earlier)
    form = signing.asking_name(unsigned, access)
    if form.is_valid():
        with form.catching():
            which = form.earlier_values()
            signing.sign(access, form)
            erasure.erase_earlier(access, number, which)
            messages.success(request, "The earlier values are erased.")
            return redirect(patient)
    lead = (
        "Use this if a name, or something else that must not be kept, was typed by mistake. It is removed "
        "from the record, its history, the screening log, the notices and later exports. The present details "
        "are kept, and the patient stays in the trial. This cannot be undone."
    )
    context = {"title": "Erase an earlier value", "lead": lead, "button": "Erase permanently", "grave": True}
    return _form_page(request, access, patient, form, context)


def _after_correction(
    request: HttpRequest, access: Access, corrected: corrections.Corrected, done: str
) -> HttpResponse:
    """Go to the patient's page. It warns of a duplicate, and offers to erase what was just replaced."""
    patient = corrected.patient
    messages.success(request, done)
    if corrected.namesake:
        namesake, likeness = corrected.namesake
        warning = (
            f"This person may be in the trial twice. Patient {namesake.number}, at {namesake.site}, has "
            f"{likeness}. If they are one person, mark the later of the two as "
            "randomized in error. The coordinator has been told."
        )
        if records.patients(access).filter(pk=namesake.pk).exists():
            address = namesake.get_absolute_url()
            warning = format_html('{} <a href="{}">Open patient {}</a>', warning, address, namesake.number)
        messages.warning(request, warning)
    if corrected.places.isdisjoint(erasure.earlier_values(access.trial, patient)):
        return redirect(patient)
    return redirect(f"{patient.get_absolute_url()}?replaced")


def _form_page(
    request: HttpRequest, access: Access, patient: Patient, form: Form, texts: Mapping[str, object]
) -> HttpResponse:
    identifying = answer_rows.identifying_answers(patient, Reader(access.trial, access))
    context = {**texts, "form": form, "patient": patient, "identifying": identifying}
    if form.has_error("patient_id"):
        holder = records.readable_holder(access, form.data.get("patient_id", ""))
        context["holder"] = holder if holder != patient else None
    return render(request, "conduct/patient_form.html", context)
