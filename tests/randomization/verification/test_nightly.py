import re
from datetime import timedelta

import pytest
from django.db import connection
from django.test.utils import CaptureQueriesContext
from django.utils import timezone

from randomization import tasks
from randomization.models import RunningRecord
from randomization.verification import nightly, replay_trial
from tests.support.database import tamper
from tests.support.factories import text_of
from trialsite.celery import app


@pytest.fixture
def running(make_trial):
    trial = make_trial(blinding="double", arms=[{"code": "QQ1"}, {"code": "QQ2"}])
    for _ in range(5):
        trial.enrol()
    return trial


def replays(trial):
    entries = trial.api("monitor").get("audit/").json()["results"]
    return [(entry["action"], entry["details"]) for entry in entries if entry["action"].startswith("replay")]


def test_a_sound_trial_is_recorded_as_such_once_a_night(running):
    tasks.replay_running_trials()
    tasks.replay_running_trials()
    assert replays(running) == [("replay held", {"patients": 5})]
    assert "found no difference" in text_of(running.page("investigator", "versions/"))


def test_a_changed_arm_is_reported_without_naming_it(running):
    tamper("UPDATE randomization_allocation SET arm = translate(arm, '12', '21') WHERE number > 3")
    tasks.replay_running_trials()
    difference = "Allocation 4: the arm is not the one that the method gives."
    assert replays(running) == [("replay failed", {"difference": difference})]
    assert difference in text_of(running.users["coordinator"].browser.get("/notices/"))


def test_counts_that_were_put_back_are_found_before_an_entry_is_repeated(running):
    earlier = list(RunningRecord.objects.all())
    running.enrol()
    RunningRecord.objects.bulk_update(earlier, ["value"])
    assert replay_trial(running.model) == "The running counts are not those that the allocations give."


@pytest.fixture
def clock(monkeypatch):
    """`clock(days, hour, minute)` sets the time in UTC, so many days from today."""
    today = timezone.now()

    def set_to(days, hour, minute):
        moment = today.replace(hour=hour, minute=minute) + timedelta(days=days)
        monkeypatch.setattr(timezone, "now", lambda: moment)

    return set_to


@pytest.fixture
def sent(monkeypatch):
    """The ids of the trials for which a task went to the broker."""
    ids = []
    monkeypatch.setattr(tasks.replay_one_trial, "apply_async", lambda arguments, **_: ids.extend(arguments))
    return ids


def test_each_trial_gets_a_task_again_and_again_until_it_has_run_that_day(running, make_trial, clock, sent):
    first = running.model.pk
    second = make_trial(code="OTHER").model.pk
    make_trial(code="DRAFT", activate=False)

    def one_round(*time):
        clock(*time)
        sent.clear()
        tasks.queue_replays()
        return set(sent)

    assert one_round(1, 2, 30) == {first, second}
    tasks.replay_one_trial(first)
    assert one_round(1, 23, 50) == {second}
    tasks.replay_one_trial(second)
    assert one_round(2, 2, 20) == set()
    assert one_round(2, 2, 30) == {first, second}
    assert app.conf.beat_schedule["queue replays"]["schedule"].minute == {0, 10, 20, 30, 40, 50}


def test_an_error_in_one_trial_stops_no_other_and_is_told_once_and_tried_again(
    running, make_trial, monkeypatch, caplog
):
    other = make_trial(code="OTHER")

    def fail_for_one(trial):
        if trial.code == running.code:
            raise KeyError("QQ1")

    with monkeypatch.context() as patch:
        patch.setattr(nightly, "replay_trial", fail_for_one)
        tasks.replay_running_trials()
        tasks.replay_running_trials()
    assert replays(other) == [("replay held", {"patients": 0})]
    assert replays(running) == [("replay broke off", {"error": "KeyError"})]
    notices = text_of(running.users["coordinator"].browser.get("/notices/"))
    assert "could not finish" in notices
    assert "QQ1" not in notices + caplog.text
    tasks.replay_one_trial(running.model.pk)
    assert ("replay held", {"patients": 5}) in replays(running)


def test_a_replay_takes_no_lock(running):
    with CaptureQueriesContext(connection) as queries:
        assert replay_trial(running.model) is None
    assert [query["sql"] for query in queries if re.search("FOR .*UPDATE|advisory", query["sql"])] == []
