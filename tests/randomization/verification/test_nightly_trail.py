"""The monitor sees when the trail was last verified, and what was found."""

import io
import shutil
from datetime import timedelta

import pytest
from django.core.management import call_command
from django.utils import timezone

from randomization import tasks
from randomization.verification import nightly, nightly_trail
from tests.registry.form_set_up.steps import words_of
from tests.support.database import tamper
from tests.support.factories import text_of
from trialsite import home
from trialsite.audit import checkpoints
from trialsite.audit.models import Entry, Result
from trialsite.errors import Conflict

SWAP_ACTOR = "UPDATE audit_entry SET actor = reverse(actor) WHERE chain > 0 AND sequence = 2"


@pytest.fixture
def trial(installed, make_trial):
    trial = make_trial(roles=["investigator", "monitor"])
    trial.enrol()
    checkpoints.advance()
    return trial


def page(trial, who="monitor"):
    return words_of(trial.page(who, "audit/"))


def test_each_trail_is_checked_once_a_night_and_a_fault_is_shown_and_told_once(trial, monkeypatch):
    monkeypatch.setattr(tasks.check_one_trail, "apply_async", lambda ids, **_: tasks.check_one_trail(*ids))
    trial.join("local", "monitor", ["1"])
    today = timezone.now()

    def night(days):
        with monkeypatch.context() as patch:
            patch.setattr(timezone, "now", lambda: today + timedelta(days=days))
            assert nightly_trail.trials_due() == [trial.model]
            tasks.queue_trail_checks()
            assert nightly_trail.trials_due() == []

    assert "Not yet verified" in page(trial)
    night(1)
    length = Entry.objects.filter(chain=trial.model.pk).count()
    assert f"by the nightly check. The trail was intact up to entry {length}," in page(trial)
    tamper(SWAP_ACTOR)
    night(2)
    night(3)
    assert "failed: the trail breaks at entry 2" in page(trial)
    assert "failed. Records may have been changed" in page(trial, "local")
    assert text_of(trial.users["monitor"].browser.get("/notices/")).count("the trail breaks at entry 2") == 1
    Result.objects.update(fault="")
    assert "the stored result of its last check was altered" in page(trial)
    tamper(SWAP_ACTOR)
    night(4)
    assert "The trail was intact" in page(trial)
    assert "no checkpoint" not in page(trial)
    assert "Check overdue" not in page(trial)
    monkeypatch.setattr("trialsite.trials.views.audit_trail.CHECK_OVERDUE_AFTER", timedelta(days=-5))
    assert "Check overdue" in page(trial)


def test_a_fault_that_only_the_command_can_see_stays_until_the_command_passes(trial, tmp_path):
    def verify(*arguments):
        call_command("audit", "verify", *arguments, stdout=io.StringIO())

    verify()
    assert "by the person who runs the server. The trail was intact" in page(trial)
    trial.access("monitor").record("audit trail exported")
    checkpoints.advance()
    tamper("DELETE FROM audit_entry WHERE action = 'audit trail exported'")
    nightly_trail.check(trial.model)
    assert "the trail was truncated" in page(trial)

    copy = shutil.move(home.current().checkpoint_file, tmp_path / "copy.json")
    nightly_trail.check(trial.model)
    assert "There was no checkpoint" in page(trial)
    with pytest.raises(Conflict):
        verify("--checkpoints", copy)
    nightly_trail.check(trial.model)
    assert "the trail was truncated" in page(trial)
    verify()
    assert "The trail was intact" in page(trial)


def test_a_replay_counts_as_failed_until_a_later_one_holds(trial):
    for action, has_failed in ((nightly.FAILED, True), (nightly.HELD, False), (nightly.BROKE_OFF, True)):
        trial.access("monitor").record(action)
        assert (trial.model.pk in nightly.failed_replays([trial.model.pk])) == has_failed
    assert "could not finish" in text_of(trial.page("monitor", "versions/"))
