import psutil
import pytest
from django.db import connection

from assessment.engine import planning
from assessment.jobs import reading
from assessment.jobs.models import Chunk, Job
from assessment.jobs.running import run_here
from assessment.jobs.tasks import sweep
from assessment.procedures.assessments import NewAssessment, start
from tests.support.harness import broker, database_url, eventually, program_of, worker
from trialsite.celery import app

SPEC = NewAssessment(
    n=60,
    runs=200_000,
    reference_set="simulated",
    procedures=[{"name": "big_stick", "mti": 3}],
    criteria=[{"name": "chronological_bias", "trend": "log", "theta": 1}],
)


def held_by_frozen(process, job):
    """The chunk that it holds in the middle of the job. If it holds none, it is let go on."""
    process.suspend()
    eventually(lambda: process.status() == psutil.STATUS_STOPPED)
    held = Chunk.objects.filter(job=job, job__chunks_done__gt=0).exclude(holder=None).first()
    if not held:
        process.resume()
    return held


@pytest.mark.django_db(transaction=True)
def test_a_job_outlives_an_absent_broker_and_a_killed_worker_with_the_same_result(
    users, tmp_path, monkeypatch
):
    monkeypatch.setattr(planning, "CHUNK_WORK", 1)
    # On a busy machine, a worker of low priority would take minutes.
    monkeypatch.setattr("trialsite.server.services.BACKGROUND_NICENESS", 0)
    undisturbed = reading.result_of(run_here(start(users["ann"].actor, SPEC)))
    job = start(users["ann"].actor, SPEC)
    database = database_url(connection)
    assert job.chunk_count == 20

    with broker(tmp_path) as url, app.connection_for_write(url) as link:
        with worker(url, DATABASE_URL=database) as child:
            doomed = program_of(child)
            app.send_task(sweep.name, connection=link)  # As the scheduler does every few seconds.
            eventually(lambda: Job.objects.get(pk=job.pk).chunks_done and held_by_frozen(doomed, job))
            doomed.kill()
        job.refresh_from_db()
        assert 0 < job.chunks_done < job.chunk_count
        with worker(url, DATABASE_URL=database):
            app.send_task(sweep.name, connection=link)
            eventually(lambda: not Job.objects.get(pk=job.pk).is_active)
    assert reading.result_of(Job.objects.get(pk=job.pk)) == undisturbed
