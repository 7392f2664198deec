"""The pages that record, correct and cancel a dispensing, list who waits, and download the records."""

from django.contrib import messages
from django.http import HttpRequest, HttpResponse, HttpResponseBase
from django.shortcuts import redirect, render
from django.utils import timezone

from registry import records
from registry.dispensing import reading, recording, waiting
from registry.dispensing.forms import CancellationForm, CorrectionForm, DispensingForm, WaitingFilter
from registry.dispensing.recording import CorrectedDispensing, NewDispensing
from registry.models import Dispensing, Patient
from registry.wording import treatment_in_words
from trialsite.trials.access import Access
from trialsite.trials.decorators import trial_page
from trialsite.trials.definition import Reason
from trialsite.trials.forms.site_filter import offer_sites
from trialsite.trials.roles import Permission
from trialsite.web.downloads import csv_download
from trialsite.web.forms import Form
from trialsite.web.paging import page_of


@trial_page(Permission.READ_ALLOCATIONS)
def waiting_list(request: HttpRequest, access: Access) -> HttpResponse:
    """List the patients for whom no dispensing is on record."""
    search = WaitingFilter(request.GET)
    offer_sites(search, access.sites(Permission.READ_ALLOCATIONS))
    page = page_of(request, waiting.patients(access, **search.chosen()))
    rows = [
        (records.describe(access, patient), patient.site, access.may(Permission.DISPENSE, patient.site))
        for patient in page
    ]
    return render(request, "dispensing/waiting.html", {"search": search, "page": page, "rows": rows})


@trial_page(Permission.DISPENSE)
def record(request: HttpRequest, access: Access, number: int) -> HttpResponse:
    """Record the dispensing of one visit, by default the next."""
    patient = reading.find_patient(access, number, Permission.DISPENSE)
    last = reading.standing(patient.dispensings.all()).order_by("visit").last()
    now = timezone.now().replace(second=0, microsecond=0)
    initial = {"visit": last.visit + 1 if last else 1, "dispensed": True, "dispensed_at": now}
    form = DispensingForm.of(request, patient=patient, initial=initial)
    if form.is_valid():
        with form.catching():
            made, is_new = recording.record(access, number, form.document(NewDispensing))
            if is_new:
                messages.success(request, f"Recorded visit {made.visit}.")
            else:
                messages.info(request, f"Visit {made.visit} was already on record. Nothing was added.")
            return redirect(patient)
    return _form_page(request, patient, form, title="Record dispensing", button="Record this", last=last)


@trial_page(Permission.DISPENSE)
def correct(request: HttpRequest, access: Access, number: int, record: int) -> HttpResponse:
    """Replace a record with a corrected one."""
    patient = reading.find_patient(access, number, Permission.DISPENSE)
    old = reading.describe(reading.find_record(patient, record))
    initial = old.model_dump(exclude={"reason"}) | {"dispensed": old.status == Dispensing.Status.DISPENSED}
    if old.dispensed_at:
        initial["dispensed_at"] = old.dispensed_at.replace(second=0, microsecond=0)
    form = CorrectionForm.of(request, patient=patient, initial=initial)
    if form.is_valid():
        with form.catching():
            if "dispensed_at" not in form.changed_data:
                # The form shows no seconds, and must not take them from the record.
                form.cleaned_data["dispensed_at"] = None
            recording.correct(access, number, record, form.document(CorrectedDispensing))
            messages.success(request, "Corrected the record. The earlier one stays in the history.")
            return redirect(patient)
    title = f"Correct visit {old.visit}"
    return _form_page(request, patient, form, title=title, button="Save the correction", correcting=record)


@trial_page(Permission.DISPENSE)
def cancel(request: HttpRequest, access: Access, number: int, record: int) -> HttpResponse:
    """Cancel a record that was made by mistake."""
    patient = reading.find_patient(access, number, Permission.DISPENSE)
    old = reading.find_record(patient, record)
    form = CancellationForm.of(request)
    if form.is_valid():
        with form.catching():
            recording.cancel(access, number, record, form.document(Reason))
            messages.success(request, "Cancelled the record. It stays in the history.")
            return redirect(patient)
    title = f"Cancel the record of visit {old.visit}"
    return _form_page(request, patient, form, title=title, button="Cancel the record", grave=True)


@trial_page(Permission.READ_ALLOCATIONS)
def download(request: HttpRequest, access: Access) -> HttpResponseBase:
    """Download the records of the member's patients."""
    return as_csv(access)


def as_csv(access: Access) -> HttpResponseBase:
    return csv_download(f"{access.trial}-dispensing.csv", reading.EXPORTED_COLUMNS, reading.export(access))


def _form_page(request: HttpRequest, patient: Patient, form: Form, **context: object) -> HttpResponse:
    """Show a form under the patient's ID and treatment. `reading.find_patient` allows both."""
    treatment = treatment_in_words(patient.trial, patient.allocation)
    context |= {"form": form, "patient": patient, "treatment": treatment}
    return render(request, "dispensing/form.html", context)
