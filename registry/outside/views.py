"""The pages that enter a patient who was randomized by envelope or offline."""

from django.contrib import messages
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect, render

from registry.forms import NamesakeForm
from registry.outside import entering, lost
from registry.outside.forms import ArmAgainForm, EnvelopeForm, OfflineForm, OutsideForm
from registry.views.enrolment import show_again
from trialsite.errors import Invalid
from trialsite.trials.access import Access
from trialsite.trials.decorators import trial_page
from trialsite.trials.roles import Permission


@trial_page(Permission.ENTER_OUTSIDE)
def enter_envelope(request: HttpRequest, access: Access) -> HttpResponse:
    """Enter a patient for whom a sealed envelope was opened."""
    lead = (
        "Do this for each envelope that was opened for a patient, even one who turned out not to be eligible."
    )
    sites = list(access.sites(Permission.ENTER_OUTSIDE))
    form = EnvelopeForm.of(request, trial=access.trial, sites=sites)
    return _enter(request, access, form, lost.Evidence(access.trial), "Enter an opened envelope", lead)


@trial_page(Permission.ENTER_OUTSIDE)
def enter_offline(request: HttpRequest, access: Access) -> HttpResponse:
    """Enter a patient who was treated during an outage without an envelope, or who was lost in a restore."""
    entering.require_can_enter_offline(access)
    evidence = lost.Evidence(access.trial)
    lead = "Use this for a patient who was given a treatment while Trialsite could not be reached"
    if evidence.was_restored:
        lead += ", or whom Trialsite randomized and who is missing since a backup was restored"
    lead += ". Every report marks the allocation as offline. For a new patient, choose Enrol."
    sites = list(access.sites(Permission.ENTER_OUTSIDE))
    form = OfflineForm.of(request, trial=access.trial, sites=sites, was_restored=evidence.was_restored)
    return _enter(request, access, form, evidence, "Enter an offline allocation", lead)


def _enter(
    request: HttpRequest, access: Access, form: OutsideForm, evidence: lost.Evidence, title: str, lead: str
) -> HttpResponse:
    """Show the form, then its answers to check, and store the patient once they are confirmed."""
    if "change" not in request.POST and form.is_valid():
        with form.catching():
            try:
                return _check_or_store(request, access, form, evidence)
            except lost.ArmDiffers as refusal:
                if refusal.can_be_overruled and isinstance(form, OfflineForm):
                    form.offer_overrule()
                raise
    context = {"form": form, "title": title, "lead": lead, "button": "Check the answers", "back": "trial"}
    return render(request, "form_page.html", context)


def _check_or_store(
    request: HttpRequest, access: Access, form: OutsideForm, evidence: lost.Evidence
) -> HttpResponse:
    """Show the check page until all that it asks is answered, and then store the patient."""
    new = form.patient()
    checked, given = entering.review(access, new, evidence)
    confirmed = "confirm" in request.POST
    may_be_duplicate = checked.namesake is not None and not new.different_patient
    needs_check = not confirmed or may_be_duplicate
    again = None
    if given and given.needs_confirming and isinstance(form, OfflineForm):
        form.asks_again = True
        again = ArmAgainForm(request.POST if confirmed else None, first=form)
        if not again.is_valid():
            needs_check = True
        elif again.agrees:
            new = new.model_copy(update={"arm_confirmed": True})
        else:
            raise Invalid.at(form.arm_field, "You gave two different answers. Read the record again.")
    if needs_check and not checked.earlier:
        context = {
            "form": form,
            "namesake_form": NamesakeForm(checked),
            "checked": checked,
            "unconfirmed": confirmed and may_be_duplicate,
            "claim": given.claim if given else None,
            "again": again,
        }
        return render(request, "outside/check.html", context)
    patient, is_new = entering.enter(access, new, evidence)
    if not is_new:
        return show_again(request, access, patient)
    messages.success(request, "The patient is recorded.")
    return redirect(patient)
