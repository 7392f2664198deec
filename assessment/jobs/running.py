"""Running a leased chunk."""

import logging

from django.db import InterfaceError, OperationalError

from assessment.jobs import leases, sealing
from assessment.jobs.kinds import kind_of
from assessment.jobs.models import Chunk, Job, State
from assessment.jobs.submitting import plan
from trialsite.documents import parse
from trialsite.errors import Refusal

log = logging.getLogger(__name__)


def run(chunk: Chunk) -> None:
    try:
        _calculate(chunk)
    except (OperationalError, InterfaceError):
        raise  # Not the job's fault. The lease ends with the connection, and the chunk is run again.
    except Job.DoesNotExist:
        return  # Deleted meanwhile.
    except Exception as error:
        leases.end(chunk.job_id, State.FAILED, _reason(chunk, error))


def run_here(job: Job) -> Job:
    """All of a job in this process, without a worker."""
    while chunk := leases.claim_from(job.pk):
        run(chunk)
    job.refresh_from_db()
    return job


def _calculate(chunk: Chunk) -> None:
    job = chunk.job
    kind = kind_of(chunk.job)
    spec = parse(kind.spec, sealing.unseal(job, "spec", job.spec))
    if not job.chunk_count and (chunks := plan(job, kind, spec)):
        leases.store_plan(job.pk, chunks)
        return
    if chunk.number < job.chunk_count:
        order = sealing.unseal(job, f"order/{chunk.number}", chunk.order)
        leases.store(chunk, kind.calculation.run_chunk(spec, order))
        return
    stored = job.chunks.exclude(part=None).order_by("number").values_list("number", "part")
    parts = [sealing.unseal_part(job, number, part) for number, part in stored]
    if len(parts) < job.chunk_count:
        return  # Cancelled meanwhile.
    leases.end(job.pk, State.DONE, kind.calculation.combine(spec, parts))


def _reason(chunk: Chunk, error: Exception) -> str:
    if isinstance(error, Refusal):
        return error.detail
    if isinstance(error, MemoryError):
        return "The worker ran out of memory. Try a smaller job."
    log.error("The calculation failed in %s.", chunk, exc_info=error)
    return (
        f"The calculation failed with {type(error).__name__}, which is a fault in Trialsite. "
        f"The worker has logged where, under job {chunk.job_id}."
    )
