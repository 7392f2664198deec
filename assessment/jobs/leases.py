"""Which worker has which chunk. Every change to a job's chunks is made under the lock of the job's row.

A lease lasts as long as the worker's connection to the database, so a killed worker loses it at once.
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
KEPT_DYING = (
    f"A worker stopped, or gave no answer, each of the {MAX_ATTEMPTS} times that one took the same piece "
    "of this job. It may have run out of memory. Try a smaller job."
)
# A machine that loses power closes no connection. With these, PostgreSQL notices within half a minute.
_WATCH_CONNECTION = (
    "SELECT pg_backend_pid(), set_config('tcp_keepalives_idle', '10', false), "
    "set_config('tcp_keepalives_interval', '5', false), set_config('tcp_keepalives_count', '3', false)"
)


def free_chunks() -> QuerySet[Chunk]:
    return Chunk.objects.filter(part=None, holder=None)


def claim() -> Chunk | None:
    """A chunk of the person who has waited longest for a turn, from their job that has waited longest."""
    jobs = Job.objects.filter(state__in=ACTIVE).annotate(
        free=Exists(free_chunks().filter(job=OuterRef("pk")))
    )
    rows = jobs.order_by(F("served_at").asc(nulls_first=True), "pk").values_list("pk", "owner", "free")
    last_turn = {owner: rank for rank, (_, owner, _) in enumerate(rows)}
    for job_id, _, free in sorted(rows, key=lambda row: last_turn[row[1]]):
        if free and (chunk := claim_from(job_id)):
            return chunk
    return None


def claim_from(job_id: int) -> Chunk | None:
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
    """The first answer counts, even from a worker whose lease has lapsed: all answers are the same."""
    sealed = sealing.seal_part(chunk.job, chunk.number, part)
    with locked(chunk.job_id) as job:
        if job and Chunk.objects.filter(pk=chunk.pk, part=None).update(part=sealed, holder=None):
            job.chunks_done += 1
            job.save(update_fields=["chunks_done"])
            if job.chunks_done == job.chunk_count:
                Chunk.objects.create(job=job, number=job.chunk_count)


def store_plan(job_id: int, chunks: list[Chunk]) -> None:
    """They take the place of the one chunk of a job that was not cut up yet."""
    with locked(job_id) as job:
        if job and not job.chunk_count:
            job.chunks.all().delete()
            Chunk.objects.bulk_create(chunks)
            job.chunk_count = len(chunks)
            job.save(update_fields=["chunk_count"])


def end(job_id: int, state: State, outcome: object = None) -> None:
    """A job that has ended already stays as it is."""
    with locked(job_id) as job:
        if job:
            job.state, job.outcome, job.ended_at = state, sealing.seal(job, state, outcome), Now()
            job.save(update_fields=["state", "outcome", "ended_at"])
            job.chunks.all().delete()


@contextmanager
def locked(job_id: int) -> Iterator[Job | None]:
    """The job, if it is still active."""
    with transaction.atomic():
        active = Job.objects.filter(pk=job_id, state__in=ACTIVE).defer("spec")
        yield active.select_for_update(no_key=True).first()


def _release(chunk: Chunk) -> None:
    with locked(chunk.job_id):
        freed = Chunk.objects.filter(pk=chunk.pk, part=None, attempts=chunk.attempts).update(holder=None)
        if freed and chunk.attempts >= MAX_ATTEMPTS:
            end(chunk.job_id, State.FAILED, KEPT_DYING)


def _connections() -> set[int]:
    with connection.cursor() as cursor:
        cursor.execute("SELECT pid FROM pg_stat_activity")
        return {pid for (pid,) in cursor.fetchall()}
