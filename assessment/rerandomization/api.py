from typing import Annotated

from pydantic import Field
from rest_framework.request import Request
from rest_framework.response import Response
from rest_framework.views import APIView

from assessment.engine.simulation.pieces import MAX_PATIENTS
from assessment.engine.simulation.rerandomization import Outcome
from assessment.jobs import reading
from assessment.jobs.api import JobRecord, ResultRecord, describe, with_result
from assessment.rerandomization import analyses, checks
from assessment.rerandomization.analyses import ANALYSIS, NewAnalysis
from assessment.rerandomization.checks import CHECK, NewCheck
from assessment.rerandomization.outcomes import Given, LeftOut
from trialsite.api.bodies import body, collection, reply
from trialsite.api.schema import listing, operation
from trialsite.documents import Document, Label
from trialsite.trials.access import Access
from trialsite.trials.decorators import api_access
from trialsite.trials.roles import Permission


class PatientOutcome(Document):
    patient_id: Label
    value: Outcome | None = Field(description="1 or 0 if it is binary; null if it is missing.")


class OutcomeUpload(NewAnalysis):
    outcomes: Annotated[tuple[PatientOutcome, ...], Field(min_length=1, max_length=MAX_PATIENTS)]


class AnalysisRecord(ResultRecord):
    left_out: LeftOut


class Analyses(APIView):
    @listing("list_analyses", JobRecord)
    def get(self, request: Request, code: str) -> Response:
        return collection(request, reading.listed(_access(request, code), ANALYSIS), "pk", describe)

    @operation("start_analysis", {202: JobRecord}, takes=OutcomeUpload)
    def post(self, request: Request, code: str) -> Response:
        access = _access(request, code)
        new = body(request, OutcomeUpload)
        rows = [Given(row, own.patient_id, own.value) for row, own in enumerate(new.outcomes, start=1)]
        return reply(describe(analyses.start(access, new, rows)), 202)


class OneAnalysis(APIView):
    @operation("read_analysis", {200: AnalysisRecord})
    def get(self, request: Request, code: str, job_id: int) -> Response:
        job = reading.find(_access(request, code), ANALYSIS, job_id)
        return reply(AnalysisRecord(**dict(with_result(job)), left_out=reading.spec_of(job).left_out))


class Checks(APIView):
    @listing("list_chance_checks", JobRecord)
    def get(self, request: Request, code: str) -> Response:
        return collection(request, reading.listed(_access(request, code), CHECK), "pk", describe)

    @operation("start_chance_check", {202: JobRecord}, takes=NewCheck)
    def post(self, request: Request, code: str) -> Response:
        return reply(describe(checks.start(_access(request, code), body(request, NewCheck))), 202)


class OneCheck(APIView):
    @operation("read_chance_check", {200: ResultRecord})
    def get(self, request: Request, code: str, job_id: int) -> Response:
        return reply(with_result(reading.find(_access(request, code), CHECK, job_id)))


def _access(request: Request, code: str) -> Access:
    return api_access(request, code, Permission.READ_TOTALS)
