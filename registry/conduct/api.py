"""The routes for what happens to a patient after randomization."""

from collections.abc import Callable
from typing import Any

from rest_framework.request import Request
from rest_framework.response import Response
from rest_framework.views import APIView

from registry import records
from registry.conduct import consent, corrections, erasure, unblinding, uptake
from registry.models import Patient
from registry.records import PatientRecord
from registry.wording import STAYS_IN_ARM
from trialsite.api.bodies import body, reply
from trialsite.api.schema import operation
from trialsite.trials.access import Access
from trialsite.trials.decorators import api_access
from trialsite.trials.definition import Reason
from trialsite.trials.roles import Permission

SIGNED = "Needs a token with the signing scope."


def _patient_act_view(
    name: str, service: Callable[[Access, int, Any], Patient], takes: type, about: str
) -> type[APIView]:
    """Make the view of a route that changes one patient, and answers with their record."""

    class Act(APIView):
        @operation(name, {200: PatientRecord}, takes, description=about)
        def post(self, request: Request, code: str, number: int) -> Response:
            access = api_access(request, code, Permission.CORRECT)
            patient = service(access, number, body(request, takes))
            return reply(records.describe(access, patient))

    return Act


MarkError = _patient_act_view("mark_in_error", corrections.mark_in_error, Reason, STAYS_IN_ARM)
Withdraw = _patient_act_view("withdraw_patient", corrections.withdraw, Reason, STAYS_IN_ARM)
Erase = _patient_act_view("erase_patient", erasure.erase, Reason, f"Only after a withdrawal. {SIGNED}")
EraseEarlier = _patient_act_view(
    "erase_earlier_values", erasure.erase_earlier, erasure.EarlierValues, f"After a correction. {SIGNED}"
)
Consent = _patient_act_view(
    "record_consent", consent.record_outcome, consent.Outcome, "Only under randomized consent."
)


class Correct(APIView):
    @operation("correct_patient", {200: PatientRecord}, corrections.Correction, description=STAYS_IN_ARM)
    def post(self, request: Request, code: str, number: int) -> Response:
        access = api_access(request, code, Permission.CORRECT)
        corrected = corrections.correct(access, number, body(request, corrections.Correction))
        record = records.describe(access, corrected.patient)
        record.possible_duplicate_of = corrected.namesake.patient.number if corrected.namesake else None
        return reply(record)


class Unblind(APIView):
    @operation("unblind_patient", {200: unblinding.Unblinding}, unblinding.Request, description=SIGNED)
    def post(self, request: Request, code: str, number: int) -> Response:
        access = api_access(request, code, Permission.UNBLIND)
        return reply(unblinding.unblind(access, number, body(request, unblinding.Request)))


class DoctorsLink(APIView):
    permission_classes = ()

    def perform_authentication(self, request: Request) -> None:
        """Ask for no token, as the link is enough. If one is sent, `post` checks who is reading."""

    @operation(
        "open_unblinding_link", {200: unblinding.Unblinding}, auth=[], description="The link works only once."
    )
    def post(self, request: Request, secret: str) -> Response:
        reader = request.auth.person if "Authorization" in request.headers else None
        return reply(unblinding.open_link(secret, reader))


class Uptake(APIView):
    @operation("read_uptake", {200: uptake.UptakeReport})
    def get(self, request: Request, code: str) -> Response:
        access = api_access(request, code, Permission.READ_TOTALS)
        return reply(uptake.report(access))
