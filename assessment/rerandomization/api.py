"""The API for analyses of outcomes and for checks of balance against chance."""

from typing import Annotated

from pydantic import Field, with_config
from rest_framework.request import Request
from rest_framework.response import Response
from rest_framework.views import APIView
from typing_extensions import TypedDict

from assessment.engine.simulation.pieces import MAX_PATIENTS
from assessment.engine.simulation.rerandomization import Outcome
from assessment.jobs import reading
from assessment.jobs.api import JobRecord, ResultRecord, describe, with_result
from assessment.rerandomization import analyses, checks
from assessment.rerandomization.analyses import ANALYSIS, NewAnalysis
from assessment.rerandomization.checks import CHECK, NewCheck
from assessment.rerandomization.outcomes import LeftOut, OutcomeRow
from trialsite.api.bodies import body, collection, reply
from trialsite.api.schema import listing, operation
from trialsite.documents import Document, Label
from trialsite.trials.access import Access
from trialsite.trials.decorators import api_access
from trialsite.trials.roles import Permission


# There can be 100,000 of these. As documents they would take several times the time and the memory.
@with_config(Document.model_config)
class PatientOutcome(TypedDict):
    """One patient's outcome."""

    patient_id: Label
    value: Annotated[Outcome | None, Field(description="1 or 0 if it is binary; null if it is missing.")]


class OutcomeUpload(NewAnalysis):
    """The settings of a re-randomization test, with the outcomes to test."""

    outcomes: Annotated[tuple[PatientOutcome, ...], Field(min_length=1, max_length=MAX_PATIENTS)]


class AnalysisRecord(ResultRecord):
    """An analysis's job and result, with the rows and patients that it left out."""

    left_out: LeftOut


class Analyses(APIView):
    """List the trial's analyses, or start a re-randomization test of an outcome as a job."""

    @listing("list_analyses", JobRecord)
    def get(self, request: Request, code: str) -> Response:
        return collection(request, reading.listed(_access(request, code), ANALYSIS), "pk", describe)

    @operation("start_analysis", {202: JobRecord}, takes=OutcomeUpload)
    def post(self, request: Request, code: str) -> Response:
        access = _access(request, code)
        new = body(request, OutcomeUpload)
        rows = [
            OutcomeRow(row, outcome["patient_id"], outcome["value"])
            for row, outcome in enumerate(new.outcomes, start=1)
        ]
        job = analyses.start(access, new, rows)
        return reply(describe(job), 202)


class OneAnalysis(APIView):
    """Read an analysis's state, and its result once it is done."""

    @operation("read_analysis", {200: AnalysisRecord})
    def get(self, request: Request, code: str, job_id: int) -> Response:
        job = reading.find(_access(request, code), ANALYSIS, job_id)
        return reply(AnalysisRecord(**dict(with_result(job)), left_out=reading.spec_of(job).left_out))


class Checks(APIView):
    """List the trial's checks of its imbalance against chance, or start one as a job."""

    @listing("list_chance_checks", JobRecord)
    def get(self, request: Request, code: str) -> Response:
        return collection(request, reading.listed(_access(request, code), CHECK), "pk", describe)

    @operation("start_chance_check", {202: JobRecord}, takes=NewCheck)
    def post(self, request: Request, code: str) -> Response:
        access = _access(request, code)
        job = checks.start(access, body(request, NewCheck))
        return reply(describe(job), 202)


class OneCheck(APIView):
    """Read the state of a check against chance, and its result once it is done."""

    @operation("read_chance_check", {200: ResultRecord})
    def get(self, request: Request, code: str, job_id: int) -> Response:
        job = reading.find(_access(request, code), CHECK, job_id)
        return reply(with_result(job))


def _access(request: Request, code: str) -> Access:
    return api_access(request, code, Permission.READ_TOTALS)
