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
    names = ("id", "kind", "title", "state", "progress", "created_at", "ended_at")
    return JobRecord(
        trial=job.trial and job.trial.code, **{name: getattr(job, name) for name in names}, **more
    )


class ResultRecord(JobRecord):
    result: dict[str, Any] | None = Field(description="Once it is done.")


def with_result(job: Job) -> ResultRecord:
    result = reading.result_of(job) if job.is_done else None
    return ResultRecord(**dict(describe(job, reason=reading.reason_of(job))), result=result)


class OneJob(APIView):
    @operation("read_job", {200: JobRecord})
    def get(self, request: Request, job_id: int) -> Response:
        job, _ = reading.find_any(request.auth, job_id)
        return reply(describe(job, reason=reading.reason_of(job)))

    @operation("delete_job", {204: None})
    def delete(self, request: Request, job_id: int) -> Response:
        reading.delete(request.auth, job_id)
        return Response(status=204)


class Cancel(APIView):
    @operation("cancel_job", {200: JobRecord})
    def post(self, request: Request, job_id: int) -> Response:
        return reply(describe(reading.cancel(request.auth, job_id)))
