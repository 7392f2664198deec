"""Roundabout ways to a second address that sees arms are announced, or wait for approval."""

import pytest

from tests.randomization.kits.factories import KITS, generate
from tests.trialsite.trials.steps import role_id, texts_for, told
from trialsite.trials import invitations, members
from trialsite.trials.models import Membership

STATISTICIAN = {"email": "third@example.org", "role": "statistician"}


def remove(trial, name):
    members.remove_member(trial.access("coordinator"), role_id(trial, name))


def list_sent_to(name):
    return [text.body for text in texts_for(name) if "who can see arms" in text.subject][-1]


def test_someone_who_shipped_a_drafts_kits_and_left_is_named_and_stays_unblinded(make_trial):
    trial = make_trial(**KITS, activate=False)
    generate(trial, 4)
    trial.join("second", "pharmacist")
    one_arm = {"site": "1", "arms": {"A": 4}, "pharmacy_only": True}
    assert trial.api("second").post("kits/shipments/", one_arm).status_code == 201
    remove(trial, "second")
    coordinator = trial.api("coordinator")
    assert coordinator.post("activate/", {}).status_code == 200
    assert "second@example.org, pharmacist (removed" in list_sent_to("monitor")
    assert coordinator.post("members/", {"email": "second@example.org", "role": "clerk"}).status_code == 409


def test_a_monitor_who_joins_later_gets_the_list_with_the_roles_for_all_sites_first(make_trial, monkeypatch):
    monkeypatch.setattr("trialsite.trials.unblinded_roles._MOST_NAMED", 1)
    trial = make_trial(blinding="double", roles=["statistician"])
    trial.join("local", "pharmacist", ["1"])
    trial.join("late", "monitor")
    assert "statistician@example.org, statistician\nand 1 more" in list_sent_to("late")


def test_a_new_monitor_does_not_keep_the_sites_from_being_told(make_trial):
    trial = make_trial(blinding="double", roles=["investigator", "pharmacist"])
    trial.join("second", "monitor", ["2"])
    trial.api("coordinator").post("members/", STATISTICIAN)
    assert told("a statistician was invited") == ["investigator", "pharmacist", "second"]


def test_whoever_renews_an_invitation_cannot_approve_through_it(make_trial):
    trial = make_trial(blinding="double", approve_unblinded_roles=True, roles=["monitor"])
    trial.join("deputy", "coordinator")
    Membership.objects.update(joined_at=trial.model.activated_at)
    invited = trial.api("deputy").post("members/", {"email": "new@example.org", "role": "monitor"}).json()
    link = members.invite_again(trial.access("coordinator"), invited["id"])
    invitations.accept(trial.users["new"].actor, link.split("/")[-2])
    asked = trial.api("coordinator").post("members/", STATISTICIAN).json()
    approval = f"members/requests/{asked['id']}/approve/"
    assert trial.api("new").post(approval, {}).status_code == 403
    assert trial.api("monitor").post(approval, {}).status_code == 200


def test_removing_a_monitor_who_has_only_just_joined_does_not_end_approval(make_trial):
    trial = make_trial(blinding="double", approve_unblinded_roles=True, roles=["investigator"])
    trial.join("monitor", "monitor")
    remove(trial, "monitor")
    asked = trial.api("coordinator").post("members/", STATISTICIAN).json()
    assert "request" in asked
    assert trial.api("coordinator").post(f"members/requests/{asked['id']}/approve/", {}).status_code == 403


@pytest.mark.parametrize(("blinding", "readers"), [("double", ["monitor"]), ("open", [])])
def test_a_coordinator_who_gains_the_right_to_unblind_is_announced(make_trial, blinding, readers):
    trial = make_trial(blinding=blinding, roles=["monitor"])
    trial.join("coordinator", "investigator")
    assert told("a coordinator can now unblind") == readers
