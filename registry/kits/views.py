"""The pages that give a patient the kit for a later visit, or a replacement."""

from collections.abc import Mapping

from django.contrib import messages
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect, render

from randomization.kits import dispensing
from randomization.kits.dispensing import Replacement, Visit
from randomization.kits.forms import ReplacementForm, VisitForm, in_error_reason_field
from registry.kits import giving
from registry.models import Patient
from trialsite.errors import WrongState
from trialsite.trials.access import Access
from trialsite.trials.decorators import trial_page
from trialsite.trials.roles import Permission
from trialsite.web.forms import Form


@trial_page(Permission.GIVE_KITS)
def next_kit(request: HttpRequest, access: Access, number: int) -> HttpResponse:
    """Hand out the kit for the patient's next visit."""
    patient = giving.find(access, number, Permission.GIVE_KITS)
    last = dispensing.handouts(access.trial, number).last()
    allocation = patient.allocation
    visit = last.visit + 1 if last else 1
    allowed = dispensing.periods_open(allocation, last)
    form = VisitForm.of(request, periods=len(allocation.periods), allowed=allowed, initial={"visit": visit})
    context = {"title": f"Hand out the kit for visit {visit}", "button": "Hand out a kit", "last": last}
    return _hand_out(request, access, patient, form, Visit, context)


@trial_page(Permission.GIVE_KITS)
def replace_kit(request: HttpRequest, access: Access, number: int) -> HttpResponse:
    """Hand out a kit in place of the patient's current one."""
    patient = giving.find(access, number, Permission.GIVE_KITS)
    last = dispensing.handouts(access.trial, number).last()
    if last is None:
        raise WrongState("This patient has no kit yet.")
    form = ReplacementForm.of(request, initial={"replaces": last.kit.code})
    context = {"title": f"Replace {last.kit}", "button": "Hand out a replacement", "last": last}
    return _hand_out(request, access, patient, form, Replacement, context)


def _hand_out(
    request: HttpRequest,
    access: Access,
    patient: Patient,
    form: Form,
    document_class: type[Visit | Replacement],
    context: Mapping[str, object],
) -> HttpResponse:
    """Hand out a kit if the form is valid, and otherwise show the form with `context`."""
    if request.method != "POST":
        giving.require_not_withdrawn(patient)
    if patient.in_error_at:
        form.fields["in_error_reason"] = in_error_reason_field()
    if form.is_valid():
        with form.catching():
            handout, is_new = giving.give(access, patient.number, form.document(document_class))
            if is_new:
                messages.success(request, f"Give the patient {handout.kit}.")
            else:
                messages.info(
                    request,
                    f"This request was sent before, and the patient was given {handout.kit}. "
                    "No other kit was handed out.",
                )
            return redirect(patient)
    cautions = dispensing.cautions(access, patient.allocation, patient.site)
    context = {"form": form, "patient": patient, "cautions": cautions, **context}
    return render(request, "kits/give.html", context)
