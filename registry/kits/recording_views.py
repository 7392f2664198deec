"""The form, the page and the API route that record a later kit which a patient already has."""

from typing import Any

from django import forms
from django.contrib import messages
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect, render
from rest_framework.request import Request
from rest_framework.response import Response
from rest_framework.views import APIView

from randomization.kits import dispensing
from randomization.kits.dispensing import HandoutRecord
from randomization.kits.models import Handout
from registry.answer_fields import LocalTimeField
from registry.enrolment_form import NO_AUTOCOMPLETE
from registry.kits import giving, recording
from registry.kits.recording import GivenKit
from registry.models import Patient
from trialsite.api.bodies import body, reply
from trialsite.api.schema import operation
from trialsite.documents import parse
from trialsite.errors import WrongState
from trialsite.trials.access import Access
from trialsite.trials.decorators import api_access, trial_page
from trialsite.trials.roles import Permission
from trialsite.web.forms import Form

NEXT_VISIT = "visit"


class GivenKitForm(Form):
    """Asks which kit the patient was given after their `last` one on record, when and why."""

    code = forms.CharField(label="Code of the kit given", widget=forms.TextInput(NO_AUTOCOMPLETE))
    # With this, a form that is sent again names the same visit as the first time.
    last_visit = forms.IntegerField(widget=forms.HiddenInput)

    def __init__(self, *args: Any, patient: Patient, last: Handout, **options: Any) -> None:
        super().__init__(*args, **options)
        self.fields["last_visit"].initial = last.visit
        self.fields["given_at"] = LocalTimeField(
            label="Date and time it was given",
            help_text="Use the local time at the site.",
            zone=patient.site.timezone,
        )
        purposes = [(NEXT_VISIT, f"For visit {last.visit + 1}")]
        for reason in Handout.Reason:
            purposes.append((reason.value, f"In place of {last.kit}, which was {reason.value}"))
        self.fields["purpose"] = forms.ChoiceField(
            label="Why was it given?",
            choices=purposes,
            widget=forms.RadioSelect,
            error_messages={"required": "Choose why the kit was given."},
        )
        if periods := len(patient.allocation.periods):
            self.fields["period"] = forms.TypedChoiceField(
                label="Which period of the crossover was it for?",
                choices=[(period, f"Period {period}") for period in range(1, periods + 1)],
                coerce=int,
                widget=forms.RadioSelect,
                error_messages={"required": "Choose a period."},
            )

    def kit(self) -> GivenKit:
        """Parse the answers as a kit that was given."""
        answers = self.given()
        answers["visit"] = answers.pop("last_visit")
        purpose = answers.pop("purpose")
        if purpose == NEXT_VISIT:
            answers["visit"] += 1
        else:
            answers["replacement_reason"] = purpose
        return parse(GivenKit, answers)


@trial_page(Permission.KEEP_KITS)
def record_kit(request: HttpRequest, access: Access, number: int) -> HttpResponse:
    """Record a kit that the patient was given, and that is not on record."""
    patient = giving.find(access, number, Permission.KEEP_KITS)
    last = dispensing.handouts(access.trial, number).last()
    if last is None:
        raise WrongState("This patient has no kit yet.")
    form = GivenKitForm.of(request, patient=patient, last=last)
    if form.is_valid():
        with form.catching():
            handout, _ = recording.record(access, number, form.kit())
            messages.success(request, f"Kit {handout.kit.code} is on record. Do not hand out another.")
            return redirect(patient)
    context = {
        "form": form,
        "patient": patient,
        "last": last,
        "title": "Record a kit that was already given",
        "button": "Record this kit",
    }
    return render(request, "kits/record.html", context)


class RecordKit(APIView):
    """Record a later kit that a patient was given during an outage, or that a restore lost."""

    @operation(
        "record_kit", {201: HandoutRecord, 200: HandoutRecord}, GivenKit, description="Safe to send again."
    )
    def post(self, request: Request, code: str, number: int) -> Response:
        access = api_access(request, code, Permission.KEEP_KITS)
        handout, is_new = recording.record(access, number, body(request, GivenKit))
        return reply(dispensing.describe(handout), 201 if is_new else 200)
