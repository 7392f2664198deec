"""The routes for what happens to a patient after randomization."""

from collections.abc import Callable
from typing import Any

from django.http import HttpResponse
from rest_framework.request import Request
from rest_framework.response import Response
from rest_framework.views import APIView

from registry import events, records, telephone
from registry.conduct import consent, corrections, erasure, unblinding, uptake
from registry.models import Patient
from registry.records import PatientRecord
from trialsite.api.bodies import body, collection, reply
from trialsite.api.schema import download, listing, operation
from trialsite.trials.access import Access
from trialsite.trials.decorators import api_access
from trialsite.trials.definition import Reason
from trialsite.trials.roles import Permission

SIGNED = "Needs a token with the signing scope."


def _act(name: str, service: Callable[[Access, int, Any], Patient], takes: type, about: str) -> type[APIView]:
    class Act(APIView):
        @operation(name, {200: PatientRecord}, takes, description=about)
        def post(self, request: Request, code: str, number: int) -> Response:
            access = api_access(request, code, Permission.CORRECT)
            return reply(records.describe(access, service(access, number, body(request, takes))))

    return Act


MarkError = _act("mark_in_error", corrections.mark_in_error, Reason, "The allocation stands.")
Withdraw = _act("withdraw_patient", corrections.withdraw, Reason, "The allocation stands.")
Correct = _act("correct_patient", corrections.correct, corrections.Correction, "The allocation stands.")
Erase = _act("erase_patient", erasure.erase, Reason, f"Only after a withdrawal. {SIGNED}")
Consent = _act("record_consent", consent.record_outcome, consent.Outcome, "Only under randomized consent.")


class Unblind(APIView):
    @operation("unblind_patient", {200: unblinding.Unblinding}, unblinding.Request, description=SIGNED)
    def post(self, request: Request, code: str, number: int) -> Response:
        access = api_access(request, code, Permission.UNBLIND)
        return reply(unblinding.unblind(access, number, body(request, unblinding.Request)))


class DoctorsLink(APIView):
    permission_classes = ()

    def perform_authentication(self, request: Request) -> None:
        """The link is the right. A token, if one is sent, is only checked for being a blinded member's."""

    @operation("open_unblinding_link", {200: unblinding.Unblinding}, auth=[], description="It works once.")
    def post(self, request: Request, secret: str) -> Response:
        reader = request.auth.person if "Authorization" in request.headers else None
        return reply(unblinding.open_link(secret, reader))


class History(APIView):
    @listing("list_patient_events", events.EventRecord)
    def get(self, request: Request, code: str, number: int) -> Response:
        access = api_access(request, code, Permission.READ_TRIAL)
        return collection(
            request, events.history(access, records.find_patient(access, number)), "pk", events.describe
        )


class Confirmation(APIView):
    @download("download_confirmation", "application/pdf")
    def get(self, request: Request, code: str, number: int) -> HttpResponse:
        access = api_access(request, code, Permission.READ_TRIAL)
        return HttpResponse(telephone.confirmation_pdf(access, number), content_type="application/pdf")


class Uptake(APIView):
    @operation("read_uptake", {200: uptake.UptakeReport})
    def get(self, request: Request, code: str) -> Response:
        return reply(uptake.report(api_access(request, code, Permission.READ_TOTALS)))
