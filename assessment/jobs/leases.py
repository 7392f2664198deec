"""Lease chunks to workers, and store what they calculate.

Every change to a job's chunks is made under the lock of the job's row. A lease lasts no longer than the
worker's connection to the database, so a killed worker loses it at once.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from datetime import timedelta

from django.db import connection, transaction
from django.db.models import Exists, F, OuterRef, Q, QuerySet
from django.db.models.functions import Now

from assessment.jobs import sealing
from assessment.jobs.models import ACTIVE, Chunk, Job, State

MAX_ATTEMPTS = 3
LONGEST_LEASE = timedelta(minutes=10)
TOO_MANY_ATTEMPTS = (
    f"The same part of this job was tried {MAX_ATTEMPTS} times. Each time, the worker stopped or did not "
    "answer. It may have run out of memory. Try a smaller job."
)
# A machine that loses power closes no connection. With these, PostgreSQL notices within half a minute.
_WATCH_CONNECTION = (
    "SELECT pg_backend_pid(), set_config('tcp_keepalives_idle', '10', false), "
    "set_config('tcp_keepalives_interval', '5', false), set_config('tcp_keepalives_count', '3', false)"
)


def free_chunks() -> QuerySet[Chunk]:
    """Select the chunks that are neither calculated nor leased."""
    return Chunk.objects.filter(part=None, holder=None)


def claim() -> Chunk | None:
    """Lease the next chunk to this worker, or return None if there is no free one.

    It comes from the person who has waited longest for a turn, and from their job that has waited longest.
    """
    jobs = Job.objects.filter(state__in=ACTIVE).annotate(
        free=Exists(free_chunks().filter(job=OuterRef("pk")))
    )
    rows = jobs.order_by(F("served_at").asc(nulls_first=True), "pk").values_list("pk", "owner", "free")
    # The rows run from the least recently served, so each owner keeps the rank of their latest turn.
    last_turn = {owner: rank for rank, (_, owner, _) in enumerate(rows)}
    for job_id, _, free in sorted(rows, key=lambda row: last_turn[row[1]]):
        if not free:
            continue
        if chunk := claim_from(job_id):
            return chunk
    return None


def claim_from(job_id: int) -> Chunk | None:
    """Lease this job's first free chunk. Return None if it has none, or is no longer active."""
    with locked(job_id) as job, connection.cursor() as cursor:
        chunk = free_chunks().filter(job=job_id).order_by("number").first()
        if job is None or chunk is None:
            return None
        cursor.execute(_WATCH_CONNECTION)
        chunk.job = job
        chunk.holder = cursor.fetchone()[0]
        chunk.leased_at = Now()
        chunk.attempts += 1
        chunk.save(update_fields=["holder", "leased_at", "attempts"])
        Job.objects.filter(pk=job_id).update(state=State.RUNNING, served_at=Now())
    return chunk


def release_lapsed() -> None:
    """Free the chunks whose workers are gone, or fail the job of one that has had all its attempts."""
    overdue = Q(leased_at__lt=Now() - LONGEST_LEASE)
    # Leases are read before connections, so that a worker that has just joined is not taken for dead.
    leased = list(Chunk.objects.exclude(holder=None).defer("order").annotate(overdue=overdue))
    connected = _connections() if leased else set()
    for chunk in leased:
        if chunk.overdue or chunk.holder not in connected:
            _release(chunk)


def store(chunk: Chunk, part: bytes) -> None:
    """Store a chunk's part, and after the last part add the chunk that combines them.

    The first answer counts, even from a worker whose lease has lapsed, because all answers are the same.
    """
    sealed = sealing.seal_part(chunk.job, chunk.number, part)
    with locked(chunk.job_id) as job:
        if job is None:
            return
        is_first_answer = Chunk.objects.filter(pk=chunk.pk, part=None).update(part=sealed, holder=None)
        if not is_first_answer:
            return
        job.chunks_done += 1
        job.save(update_fields=["chunks_done"])
        if job.chunks_done == job.chunk_count:
            Chunk.objects.create(job=job, number=job.chunk_count)


def store_chunks(job_id: int, chunks: list[Chunk]) -> None:
    """Store the chunks of a job that was not cut up yet, in place of the single chunk that it had."""
    with locked(job_id) as job:
        if job and not job.chunk_count:
            job.chunks.all().delete()
            Chunk.objects.bulk_create(chunks)
            job.chunk_count = len(chunks)
            job.save(update_fields=["chunk_count"])


def end(job_id: int, state: State, outcome: object = None) -> None:
    """End a job with its result or reason, and delete its chunks. A job that has ended stays as it is."""
    with locked(job_id) as job:
        if job:
            job.state = state
            job.outcome = sealing.seal(job, state, outcome)
            job.ended_at = Now()
            job.save(update_fields=["state", "outcome", "ended_at"])
            job.chunks.all().delete()


@contextmanager
def locked(job_id: int) -> Iterator[Job | None]:
    """Lock the job's row in a transaction and yield the job, or yield None if it is not active."""
    with transaction.atomic():
        active = Job.objects.filter(pk=job_id, state__in=ACTIVE).defer("spec")
        yield active.select_for_update(no_key=True).first()


def _release(chunk: Chunk) -> None:
    """Take a chunk back from its worker, unless it has been calculated or leased again meanwhile."""
    with locked(chunk.job_id):
        freed = Chunk.objects.filter(pk=chunk.pk, part=None, attempts=chunk.attempts).update(holder=None)
        if freed and chunk.attempts >= MAX_ATTEMPTS:
            end(chunk.job_id, State.FAILED, TOO_MANY_ATTEMPTS)


def _connections() -> set[int]:
    """Return the process ids of all connections to the database server."""
    with connection.cursor() as cursor:
        cursor.execute("SELECT pid FROM pg_stat_activity")
        return {pid for (pid,) in cursor.fetchall()}
