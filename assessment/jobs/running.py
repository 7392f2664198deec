"""Run a chunk that this process has leased."""

import logging

from django.db import InterfaceError, OperationalError

from assessment.jobs import leases, sealing
from assessment.jobs.kinds import kind_of
from assessment.jobs.models import Chunk, Job, State
from assessment.jobs.submitting import make_chunks
from trialsite.documents import parse
from trialsite.errors import Refusal

log = logging.getLogger(__name__)


def run(chunk: Chunk) -> None:
    """Calculate a leased chunk and store the answer. If the calculation fails, fail the job with a reason."""
    try:
        _calculate(chunk)
    except (OperationalError, InterfaceError):
        # This is not the job's fault. The lease ends with the connection, and the chunk is run again.
        raise
    except Job.DoesNotExist:
        return  # The job was deleted meanwhile.
    except Exception as error:
        leases.end(chunk.job_id, State.FAILED, _reason(chunk, error))


def run_here(job: Job) -> Job:
    """Run all of a job in this process, without a worker."""
    while chunk := leases.claim_from(job.pk):
        run(chunk)
    job.refresh_from_db()
    return job


def _calculate(chunk: Chunk) -> None:
    """Do what the chunk stands for: cut the job up, calculate one part, or combine all the parts."""
    job = chunk.job
    kind = kind_of(chunk.job)
    spec = parse(kind.spec, sealing.unseal(job, "spec", job.spec))
    if not job.chunk_count:
        chunks = make_chunks(job, kind, spec)
        if chunks:
            leases.store_chunks(job.pk, chunks)
            return
    if chunk.number < job.chunk_count:
        order = sealing.unseal(job, f"order/{chunk.number}", chunk.order)
        leases.store(chunk, kind.calculation.run_chunk(spec, order))
        return
    stored = job.chunks.exclude(part=None).order_by("number").values_list("number", "part")
    parts = [sealing.unseal_part(job, number, part) for number, part in stored]
    if len(parts) < job.chunk_count:
        return  # The job was cancelled meanwhile.
    leases.end(job.pk, State.DONE, kind.calculation.combine(spec, parts))


def _reason(chunk: Chunk, error: Exception) -> str:
    """Word an error for the job's owner. An unexpected one is logged, and only its type is shown."""
    if isinstance(error, Refusal):
        return error.detail
    if isinstance(error, MemoryError):
        return "The worker ran out of memory. Try a smaller job."
    log.error("The calculation failed in %s.", chunk, exc_info=error)
    return (
        f"The calculation failed with {type(error).__name__}, which is a fault in Trialsite. "
        f"The details are in the worker's log, under job {chunk.job_id}."
    )
