import json
from datetime import timedelta

import pytest
from django.utils import timezone

from tests.registry.outside.factories import lost_in_a_restore, offline, told
from tests.support.factories import PASSWORD, ROLES, text_of
from trialsite.audit.models import Entry
from trialsite.audit.verification import verify
from trialsite.trials import status

WHY = {"reason": "As agreed."}


@pytest.fixture
def lost(trial):
    """The allocations of patients 2 and 3, whom a restore lost and a checkpoint counted."""
    trial.enrol()
    with lost_in_a_restore(trial, checkpoint=True):
        return [trial.enrol().allocation for _ in range(2)]


def counts(trial):
    found = trial.api("coordinator").get("reconcile/").json()
    return found["in_backup"], found["on_record"], found.get("at_least"), found["missing"]


def recorded():
    return json.loads(Entry.objects.get(action="trial reconciled").details)


def test_the_page_shows_both_counts_and_a_shortfall_needs_an_explanation(trial, lost):
    signed = WHY | {"password": PASSWORD, "resume": "on"}
    page = trial.page("coordinator", "reconcile/", signed)
    assert page.context["form"].errors.keys() == {"shortfall"}
    assert "At least 3" in text_of(page)
    assert "At least 2 patients are missing" in text_of(page)
    assert trial.model.restored_at

    trial.page("coordinator", "reconcile/", signed | {"shortfall": "South does not answer."})
    details = recorded()
    assert (details["patients"], details["patients at least"], details["patients missing"]) == (1, 3, 2)
    assert details["explanation"] == "South does not answer."
    assert "patients are missing" in details["signed"]
    assert trial.model.status == "active"
    assert verify().faults == []


def test_a_program_reconciles_as_before_and_its_shortfall_is_announced(trial, lost):
    coordinator = trial.api("coordinator")
    strict = coordinator.post("reconcile/", WHY | {"refuse_unexplained": True})
    assert strict.json()["fields"].keys() == {"shortfall"}
    assert coordinator.post("reconcile/", WHY).status_code == 200
    assert recorded()["explanation"] == "None was given."
    overseers = told("with patients missing")
    assert overseers.keys() == {"coordinator", "statistician", "monitor"}
    assert "at least 3 patients, and 2 are not on record" in overseers["monitor"]
    assert trial.model.commitment in overseers["monitor"]
    assert told("is reconciled").keys() == set(ROLES)


def test_once_all_are_entered_nothing_needs_explaining(trial, lost):
    for each in lost:
        offline(trial, f"L{each.number}", arm=each.arm, code=each.code)
    assert counts(trial) == (1, 3, 3, 0)
    trial.page("coordinator", "reconcile/", WHY | {"password": PASSWORD})
    assert "explanation" not in recorded()
    assert told("with patients missing") == {}


def test_a_patient_from_the_outage_does_not_make_up_for_a_lost_one(trial, lost, monkeypatch):
    later = timezone.now() + timedelta(hours=1)
    monkeypatch.setattr(timezone, "now", lambda: later)
    offline(trial, arm="A")
    assert counts(trial) == (1, 2, 3, 2)


def test_without_a_checkpoint_a_lost_patients_code_shows_who_came_before(trial):
    with lost_in_a_restore(trial):
        *_, third = [trial.enrol().allocation for _ in range(3)]
    assert counts(trial) == (0, 0, None, 0)
    offline(trial, arm=third.arm, code=third.code)
    assert counts(trial) == (0, 1, 3, 2)


def test_a_shortfall_outlasts_another_restore_and_ends_with_the_reconciliation(trial, lost):
    status.hold_restored_trials()
    assert counts(trial) == (1, 1, 3, 2)
    trial.api("coordinator").post("reconcile/", WHY)
    status.hold_restored_trials()
    assert counts(trial) == (1, 1, None, 0)


def test_the_page_does_not_offer_to_open_a_trial_that_was_paused_before(trial):
    trial.api("coordinator").post("pause/", WHY)
    status.hold_restored_trials()
    assert trial.page("coordinator", "reconcile/").context["form"]["resume"].value() is False
