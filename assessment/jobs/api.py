"""The API for reading, cancelling and deleting a job of any kind, and the records that describe one."""

from datetime import datetime
from typing import Any, Literal

from pydantic import BaseModel, Field
from rest_framework.request import Request
from rest_framework.response import Response
from rest_framework.views import APIView

from assessment.jobs import reading
from assessment.jobs.models import Job
from trialsite.api.bodies import reply
from trialsite.api.schema import operation


class JobRecord(BaseModel):
    """A calculation that runs in the background, and how far it has got."""

    id: int
    kind: str
    title: str
    trial: str | None = None
    state: Literal["waiting", "running", "done", "failed", "cancelled"]
    progress: float = Field(description="From 0 to 1.")
    created_at: datetime
    ended_at: datetime | None = None
    reason: str | None = Field(None, description="Why it failed.")


def describe(job: Job, **more: Any) -> JobRecord:
    """Make the job's record for the API. `more` gives further fields, such as `reason`."""
    return JobRecord(
        id=job.pk,
        kind=job.kind,
        title=job.title,
        trial=job.trial.code if job.trial else None,
        state=job.state,
        progress=job.progress,
        created_at=job.created_at,
        ended_at=job.ended_at,
        **more,
    )


class ResultRecord(JobRecord):
    """A job together with its result."""

    result: dict[str, Any] | None = Field(description="Once it is done.")


def with_result(job: Job) -> ResultRecord:
    """Make the job's record with its result if it is done, or with the reason if it failed."""
    result = reading.result_of(job) if job.is_done else None
    record = describe(job, reason=reading.reason_of(job))
    return ResultRecord(**dict(record), result=result)


class OneJob(APIView):
    """Read a job's state and progress, or delete a job that you started, with its result."""

    @operation("read_job", {200: JobRecord})
    def get(self, request: Request, job_id: int) -> Response:
        job, _ = reading.find_any(request.auth, job_id)
        return reply(describe(job, reason=reading.reason_of(job)))

    @operation("delete_job", {204: None})
    def delete(self, request: Request, job_id: int) -> Response:
        reading.delete(request.auth, job_id)
        return Response(status=204)


class Cancel(APIView):
    """Cancel a job that you started. A job that has already ended stays as it is."""

    @operation("cancel_job", {200: JobRecord})
    def post(self, request: Request, job_id: int) -> Response:
        return reply(describe(reading.cancel(request.auth, job_id)))
