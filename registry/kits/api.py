"""The API routes for listing, giving and replacing a patient's kits."""

from rest_framework.request import Request
from rest_framework.response import Response
from rest_framework.views import APIView

from randomization.kits import dispensing
from randomization.kits.dispensing import HandoutRecord, Replacement, Visit
from registry.kits import giving
from trialsite.api.bodies import body, collection, reply
from trialsite.api.schema import listing, operation
from trialsite.trials.decorators import api_access
from trialsite.trials.roles import Permission

_ANSWERS = {201: HandoutRecord, 200: HandoutRecord}
_AGAIN = "Safe to send again: the same body gives 200 and the first answer."


class PatientsKits(APIView):
    @listing("list_patients_kits", HandoutRecord)
    def get(self, request: Request, code: str, number: int) -> Response:
        access = api_access(request, code, Permission.READ_ALLOCATIONS)
        patient = giving.find(access, number, Permission.READ_ALLOCATIONS)
        given = dispensing.handouts(access.trial, patient.number)
        return collection(request, given, "id", dispensing.describe)

    @operation("give_kit", _ANSWERS, Visit, description=_AGAIN)
    def post(self, request: Request, code: str, number: int) -> Response:
        return _give(request, code, number, Visit)


class Replace(APIView):
    @operation("replace_kit", _ANSWERS, Replacement, description=_AGAIN)
    def post(self, request: Request, code: str, number: int) -> Response:
        return _give(request, code, number, Replacement)


def _give(request: Request, code: str, number: int, kind: type[Visit | Replacement]) -> Response:
    access = api_access(request, code, Permission.GIVE_KITS)
    handout, is_new = giving.give(access, number, body(request, kind))
    return reply(dispensing.describe(handout), 201 if is_new else 200)
