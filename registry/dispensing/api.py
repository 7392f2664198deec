"""The API routes for records of dispensing."""

from functools import partial

from django.http import HttpResponseBase
from rest_framework.request import Request
from rest_framework.response import Response
from rest_framework.views import APIView

from registry import records
from registry.dispensing import reading, recording, views, waiting
from registry.dispensing.reading import DispensingRecord
from registry.dispensing.recording import CorrectedDispensing, NewDispensing
from registry.models import Dispensing
from registry.records import PatientRecord
from trialsite.api.bodies import body, collection, reply
from trialsite.api.schema import download, listing, operation
from trialsite.trials.decorators import api_access
from trialsite.trials.definition import Reason
from trialsite.trials.roles import Permission

_ANSWERS = {201: DispensingRecord, 200: DispensingRecord}
_AGAIN = "Safe to send again: the same body gives 200 and the first answer."


class PatientsDispensing(APIView):
    """A patient's records of dispensing, in a trial without kits. Blinded members are refused."""

    @listing("list_dispensing", DispensingRecord)
    def get(self, request: Request, code: str, number: int) -> Response:
        access = api_access(request, code, Permission.READ_ALLOCATIONS)
        patient = reading.find_patient(access, number, Permission.READ_ALLOCATIONS)
        return collection(request, reading.of_patient(patient), "number", reading.describe)

    @operation("record_dispensing", _ANSWERS, NewDispensing, description=_AGAIN)
    def post(self, request: Request, code: str, number: int) -> Response:
        access = api_access(request, code, Permission.DISPENSE)
        return _answer(*recording.record(access, number, body(request, NewDispensing)))


class Correct(APIView):
    @operation("correct_dispensing", _ANSWERS, CorrectedDispensing, description=_AGAIN)
    def post(self, request: Request, code: str, number: int, record: int) -> Response:
        access = api_access(request, code, Permission.DISPENSE)
        return _answer(*recording.correct(access, number, record, body(request, CorrectedDispensing)))


class Cancel(APIView):
    @operation("cancel_dispensing", _ANSWERS, Reason, description=_AGAIN)
    def post(self, request: Request, code: str, number: int, record: int) -> Response:
        access = api_access(request, code, Permission.DISPENSE)
        return _answer(*recording.cancel(access, number, record, body(request, Reason)))


class Waiting(APIView):
    """Your patients for whom no dispensing is on record."""

    @listing("list_patients_waiting", PatientRecord)
    def get(self, request: Request, code: str) -> Response:
        access = api_access(request, code, Permission.READ_ALLOCATIONS)
        return collection(request, waiting.patients(access), "number", partial(records.describe, access))


class Export(APIView):
    """The records of dispensing of your patients, as CSV."""

    @download("export_dispensing", "text/csv")
    def get(self, request: Request, code: str) -> HttpResponseBase:
        return views.as_csv(api_access(request, code, Permission.READ_ALLOCATIONS))


def _answer(dispensing: Dispensing, is_new: bool) -> Response:
    return reply(reading.describe(dispensing), 201 if is_new else 200)
