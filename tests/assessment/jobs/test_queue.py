from dataclasses import replace
from datetime import timedelta

import pytest
from django.db.models import F

from assessment.jobs import leases, reading, running, submitting, tasks
from assessment.jobs.models import Chunk, Job
from tests.assessment.jobs.words import OWN, start
from trialsite.errors import Conflict, TooLarge, Unavailable, WrongState


@pytest.fixture
def ann(users):
    return users["ann"].actor


def kill_holders():
    """No connection has the process id 0."""
    Chunk.objects.exclude(holder=None).update(holder=0)
    leases.release_lapsed()


def test_parts_are_combined_in_the_order_of_the_spec_whichever_finishes_first(ann):
    job = start(ann, "z", "a", "m")
    taken = [leases.claim() for _ in range(3)]
    assert leases.claim() is None
    for chunk in reversed(taken):
        running.run(chunk)
    assert reading.result_of(running.run_here(job)) == {"text": "zz aa mm"}
    assert not Chunk.objects.exists()


def test_a_job_without_chunks_still_ends(ann):
    assert reading.result_of(running.run_here(start(ann))) == {"text": ""}


def test_a_job_that_is_slow_to_plan_is_cut_up_once_by_a_worker(ann):
    job = start(ann, "a", "b", kind=replace(OWN, slow_to_plan=lambda spec: True))
    assert job.chunk_count == 0
    planner = leases.claim()
    running.run(planner)
    running.run(leases.claim())
    running.run(planner)
    assert Job.objects.values_list("chunks_done", "chunk_count").get() == (1, 2)
    assert reading.result_of(running.run_here(job)) == {"text": "aa bb"}


def test_people_take_turns_however_many_jobs_each_has(ann, users):
    first = start(ann, *"abcdef")
    second = start(ann, *"abcdef")
    assert leases.claim().job == first
    other = start(users["bob"].actor, *"abc")
    assert [leases.claim().job for _ in range(7)] == [other, second, other, first, other, second, first]


def test_a_living_workers_chunk_is_left_alone_and_a_dead_ones_is_run_again(ann):
    job = start(ann, "a")
    leases.claim()
    leases.release_lapsed()
    assert leases.claim() is None
    kill_holders()
    assert reading.result_of(running.run_here(job)) == {"text": "aa"}


def test_a_worker_that_answers_after_its_lease_is_not_counted_twice(ann):
    job = start(ann, "a", "b")
    slow = leases.claim()
    Chunk.objects.update(leased_at=F("leased_at") - timedelta(minutes=11))
    leases.release_lapsed()
    again = leases.claim()
    assert again.number == slow.number
    running.run(again)
    running.run(slow)
    assert Job.objects.get().chunks_done == 1
    assert reading.result_of(running.run_here(job)) == {"text": "aa bb"}


def test_a_chunk_that_kills_three_workers_fails_its_job_and_no_other(ann, users):
    job = start(ann, "a")
    other = start(users["bob"].actor, "b")
    for _ in range(3):
        assert leases.claim_from(job.pk)
        kill_holders()
    assert "was tried 3 times" in reading.reason_of(running.run_here(job))
    assert running.run_here(other).is_done


@pytest.mark.parametrize(
    ("word", "reason"), [("refuse", "That word is refused."), ("hog", "out of memory"), ("crash", "KeyError")]
)
def test_a_failure_says_why_without_quoting_data(ann, word, reason, caplog):
    job = running.run_here(start(ann, "a", word, "b"))
    assert job.state == "failed"
    assert reason in reading.reason_of(job)
    assert "ZZSECRET" not in reading.reason_of(job) + "".join(caplog.messages)
    with pytest.raises(WrongState):
        reading.result_of(job)


@pytest.mark.parametrize("finished_chunks", [0, 1])
@pytest.mark.parametrize("stop", [reading.cancel, reading.delete])
def test_a_stopped_job_stays_stopped_when_its_worker_answers(ann, stop, finished_chunks):
    job = start(ann, "a")
    for _ in range(finished_chunks):
        running.run(leases.claim())
    chunk = leases.claim()
    stop(ann, job.pk)
    running.run(chunk)
    assert [job.state for job in Job.objects.all()] == (["cancelled"] if stop is reading.cancel else [])
    assert not Chunk.objects.exists()


def test_cancelling_too_late_keeps_the_result(ann):
    job = running.run_here(start(ann, "a"))
    assert reading.result_of(reading.cancel(ann, job.pk)) == {"text": "aa"}


def test_a_fourth_active_job_is_refused_until_one_ends(ann, users):
    jobs = [start(ann, "a") for _ in range(3)]
    with pytest.raises(Conflict, match="3 jobs waiting or running"):
        start(ann, "a")
    assert start(users["bob"].actor, "a").is_active
    reading.cancel(ann, jobs[0].pk)
    assert start(ann, "a").is_active


def test_too_many_kept_results_or_chunks_are_refused(ann, monkeypatch):
    with pytest.raises(TooLarge, match="5,001 parts"):
        start(ann, *map(str, range(5001)))
    monkeypatch.setattr(submitting, "MAX_KEPT", 1)
    running.run_here(start(ann, "a"))
    with pytest.raises(Conflict, match="Delete one"):
        start(ann, "a")


def test_nothing_of_a_job_is_stored_in_clear_or_opens_with_another_job(ann):
    job = start(ann, "ZZSECRET")
    other = start(ann, "b")
    running.run(leases.claim_from(job.pk))
    stored = list(job.chunks.values_list("order", "part").get(number=0))
    stored += [running.run_here(job).spec, job.outcome]
    assert not any(b"ZZSECRET" in bytes(value) or b"WlpTRUNS" in bytes(value) for value in stored)
    other.spec = job.spec
    with pytest.raises(Unavailable):
        reading.spec_of(other)


def test_a_job_whose_last_piece_is_run_twice_keeps_its_first_result(ann):
    job = start(ann, "a")
    running.run(leases.claim())
    last = leases.claim()
    running.run(last)
    stored = Job.objects.values_list("state", "outcome").get(pk=job.pk)
    running.run(last)
    assert Job.objects.values_list("state", "outcome").get(pk=job.pk) == stored
    assert stored[0] == "done"


def test_one_message_carries_a_job_to_its_end_and_the_sweep_is_then_silent(ann, monkeypatch):
    messages = []
    job = start(ann, *"abc")
    monkeypatch.setattr(tasks, "wake", lambda: messages.append("work"))
    tasks.sweep()
    while messages:
        assert [messages.pop(), *messages] == ["work"]
        tasks.work()
    assert reading.find(ann, OWN, job.pk).is_done
    tasks.sweep()
    assert messages == []
