import pytest

from randomization import tasks
from randomization.models import RunningRecord
from randomization.verification import replay_trial
from tests.support.database import tamper
from tests.support.factories import text_of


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
