"""The top of the form says that a site cannot enrol, unless that would tell a patient's arm."""

import pytest

from tests.randomization.kits.factories import KITS, WHY, add
from tests.randomization.uploaded_lists.test_uploaded_trial import BY_SEX, file_of, start, upload
from tests.registry.filling import SIMPLE, Tab
from tests.support.factories import patient

STAFF = ["investigator", "pharmacist"]
NORTH_IS_SHORT = "North (1) is short of kits"


def test_a_site_without_any_kit_is_told_at_once(make_trial):
    trial = make_trial(roles=STAFF, **KITS)
    add(trial, site="2", A=1, B=1)
    tab = Tab(trial)
    assert tab.text.count("is short of kits") == 1
    assert tab.text.index(NORTH_IS_SHORT) < tab.text.index("Patient ID")
    assert NORTH_IS_SHORT in tab.check(SIMPLE | {"patient_id": "P"}).text
    add(trial, A=1, B=1)
    assert "short of kits" not in Tab(trial).text


def test_the_arm_that_has_just_run_out_is_not_given_away(make_trial):
    trial = make_trial(roles=STAFF, **KITS)
    add(trial, site="2", A=1, B=1)
    add(trial, A=1, B=1)
    before = Tab(trial).text
    trial.enrol()
    assert Tab(trial).text == before

    # The refusal tells it, and is in the trail.
    tab = Tab(trial).check(SIMPLE | {"patient_id": "P"})
    assert "short of kits" not in tab.text
    assert "nothing was allocated" in tab.press("confirm").text
    assert tab.inputs["patient_id"] == "P"
    assert NORTH_IS_SHORT in Tab(trial).text

    # That refusal says nothing about the next shortage, which a later kit causes.
    add(trial, **{"A" if trial.arms() == ["A"] else "B": 1})
    assert Tab(trial).text == before
    doctor = trial.api("investigator")
    assert doctor.post("patients/1/kits/", {"visit": 2}).status_code == 201
    assert Tab(trial).text == before
    assert doctor.post("patients/", patient(2)).json()["code"] == "no_stock"


def test_each_site_that_is_paused_or_at_its_cap_is_named(trial):
    coordinator = trial.api("coordinator")
    assert coordinator.patch("sites/1/", {"cap": 1}).status_code == 200
    trial.enrol()
    assert coordinator.patch("sites/2/", WHY | {"status": "paused"}).status_code == 200
    text = Tab(trial).text
    assert "North (1) has reached its cap" in text and "South (2) is paused" in text
    assert coordinator.post("pause/", WHY).status_code == 200
    assert Tab(trial).text.count("so nobody can be enrolled") == 1


def test_a_draft_says_so_once(draft):
    assert Tab(draft).text.count("is still a draft, so nobody can be enrolled") == 1


def test_a_list_is_called_used_up_only_once_every_stratum_is(make_trial):
    trial = make_trial(BY_SEX, activate=False, roles=["investigator", "statistician"])
    upload(trial, file_of("AB", "AB"))
    start(trial)
    for sex in "FFMM":
        assert "used up" not in Tab(trial).text
        trial.enrol(sex=sex)
    assert "The list is used up" in Tab(trial).text


@pytest.mark.parametrize("path", ["enrol/", "envelopes/enter/", "offline/"])
def test_a_closed_trial_shows_no_form(trial, path):
    assert trial.api("coordinator").post("close/", WHY).status_code == 200
    tab = Tab(trial, path=path)
    assert "This trial is closed" in tab.text
    assert "patient_id" not in tab.markup.field_names()
