"""The API for assessments and for the predictability of blocks."""

from typing import Annotated, Any

from django.http import HttpResponseBase
from pydantic import BaseModel, BeforeValidator, Field
from rest_framework.request import Request
from rest_framework.response import Response
from rest_framework.views import APIView

from assessment.engine import desirability
from assessment.engine.ranking import Goal
from assessment.engine.spec import MAX_CRITERIA
from assessment.jobs import reading
from assessment.jobs.api import JobRecord, describe
from assessment.procedures import assessments, downloads
from assessment.procedures.assessments import ASSESSMENT, Assessment, NewAssessment
from assessment.procedures.blocks import BlockDesign, Shares
from trialsite.accounts.models import Scope
from trialsite.api.bodies import body, collection, reply
from trialsite.api.schema import download, listing, operation
from trialsite.documents import Document


class AssessmentRecord(JobRecord):
    """An assessment's job, with its settings and its result."""

    spec: dict[str, Any]
    result: dict[str, Any] | None = Field(
        description="Once it is done: what `trialsite assess --json` prints."
    )


def _not_too_many(goals: object) -> object:
    """Refuse a long list before its items are read. Its exact length is checked against the assessment."""
    if isinstance(goals, list) and len(goals) > MAX_CRITERIA:
        raise ValueError(f"Give one goal for each criterion. There are at most {MAX_CRITERIA}.")
    return goals


class RankingGoals(Document):
    """What you want of each criterion, in order to rank the procedures."""

    goals: Annotated[list[Goal] | None, BeforeValidator(_not_too_many)] = Field(
        None, description="One for each criterion. By default, weights are equal."
    )


class DesirabilityRecord(BaseModel):
    """One procedure's scores, and its rank among the procedures."""

    label: str
    scores: list[float] = Field(description="By criterion, from 0 to 1.")
    score: float = Field(description="Their weighted geometric mean.")
    rank: int


class RankingRecord(BaseModel):
    """The scores and ranks of an assessment's procedures."""

    desirability: list[DesirabilityRecord] = Field(description="In the order of the procedures.")


class PredictabilityRecord(BaseModel):
    """The share of deterministic assignments in a design of permuted blocks."""

    share: float = Field(description="The proportion of deterministic assignments, given the block sizes.")
    fraction: str = Field(description="The same proportion as an exact fraction.", examples=["79/360"])
    smallest_block: int = Field(description="The smallest block whose share is under the limit.")


class Assessments(APIView):
    """List your assessments, or start one as a job."""

    @listing("list_assessments", JobRecord)
    def get(self, request: Request) -> Response:
        return collection(request, reading.listed(request.auth, ASSESSMENT), "pk", describe)

    @operation("start_assessment", {202: JobRecord}, takes=NewAssessment)
    def post(self, request: Request) -> Response:
        job = assessments.start(request.auth, body(request, NewAssessment))
        return reply(describe(job), 202)


class OneAssessment(APIView):
    """Read an assessment's settings and state, and its result once it is done."""

    @operation("read_assessment", {200: AssessmentRecord})
    def get(self, request: Request, job_id: int) -> Response:
        job = reading.find(request.auth, ASSESSMENT, job_id)
        return reply(
            AssessmentRecord(
                **dict(describe(job, reason=reading.reason_of(job))),
                spec=reading.spec_of(job).model_dump(mode="json", exclude_none=True),
                result=reading.result_of(job) if job.is_done else None,
            )
        )


class Ranking(APIView):
    """Rank the procedures of a finished assessment by your goals."""

    @operation("rank_procedures", {200: RankingRecord}, takes=RankingGoals)
    def post(self, request: Request, job_id: int) -> Response:
        result = Assessment.open(request.auth, job_id).result
        rows = desirability(result, body(request, RankingGoals).goals)
        return reply(RankingRecord(desirability=[DesirabilityRecord(**row) for row in rows]))


def file_view(file: str) -> Any:
    """Make the view that serves one of `downloads.FILES`."""

    class File(APIView):
        """Download a file of a finished assessment."""

        @download(f"download_assessment_{file.replace('.', '_')}", downloads.FILES[file])
        def get(self, request: Request, job_id: int) -> HttpResponseBase:
            return downloads.download(Assessment.open(request.auth, job_id), file)

    return File.as_view()


class Predictability(APIView):
    """Calculate the share of assignments that are deterministic in a design of permuted blocks."""

    @operation("block_predictability", {200: PredictabilityRecord}, takes=BlockDesign)
    def post(self, request: Request) -> Response:
        request.auth.require(Scope.READ)
        shares = Shares.of(body(request, BlockDesign))
        share = shares.overall
        return reply(
            PredictabilityRecord(share=float(share), fraction=str(share), smallest_block=shares.smallest)
        )
