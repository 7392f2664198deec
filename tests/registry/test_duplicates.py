"""One person who is entered again on a fresh form is not randomized again without a question."""

import pytest

from tests.registry.filling import EMERGENCY, ISSUED, SIMPLE, Tab, injured

WARNING = "may be in the trial already"
WHY = {"reason": "So it is."}
UNKNOWN = {
    "unidentified": "on",
    "initials": "",
    "birth_date": "",
    "fields.record": "",
    "factors.age": "40",
    "eligibility.adult": "True",
}
NUMBERED = {"fields.record": "RX 204711"}


def randomize(trial, answers):
    assert "is randomized" in Tab(trial).check(answers).press("confirm").text


@pytest.mark.parametrize(
    ("first", "second", "likeness"),
    [
        ({}, {"unidentified": "on", "fields.weight": "90"}, "the same initials and date of birth"),
        ({"unidentified": "on"}, {"site": "2"}, "the same initials and date of birth"),
        ({}, UNKNOWN, "the same answers"),
        (UNKNOWN, {"fields.weight": "90"}, "not been identified yet"),
        (UNKNOWN, {"factors.sex": "M"}, None),
        (NUMBERED, {"fields.record": "rx204-711", "initials": "ABC"}, "the same answer to “Hospital number”"),
        (NUMBERED, {"fields.record": "RX 204712", "initials": "ABC"}, None),
    ],
)
def test_the_check_page_asks_about_a_patient_who_may_be_the_same(make_trial, first, second, likeness):
    trial = make_trial(roles=["investigator"], **EMERGENCY)
    answers = injured()
    randomize(trial, answers | first)
    # A time in London is long past in Sydney, or still to come.
    elsewhere = {"fields.injury": "2020-01-01T00:00"} if "site" in second else {}
    tab = Tab(trial).check(answers | second | elsewhere)
    if likeness is None:
        assert WARNING not in tab.text and "Randomize this patient" in tab.text
        return
    assert f"has {likeness}" in tab.text
    tab.press("log" if elsewhere else "confirm")
    assert len(trial.arms()) == 1


def test_the_patient_who_took_the_last_place_is_not_just_told_that_the_cap_is_full(make_trial):
    trial = make_trial(roles=["investigator"], identifiers=ISSUED, caps=[{"levels": {"sex": "F"}, "cap": 1}])
    randomize(trial, SIMPLE)
    again = Tab(trial).check(SIMPLE)
    assert WARNING in again.text and "Open the record of patient 1-001" in again.text


def test_the_same_answers_are_known_after_a_correction_and_with_a_new_field(make_trial):
    trial = make_trial(roles=["investigator"], identifiers=ISSUED)
    randomize(trial, SIMPLE)
    trial.api("investigator").post("patients/1/correct/", {"factors": {"age": 17}, **WHY})
    trial.api("coordinator").put("fields/", {"fields": [{"code": "weight", "type": "number"}], **WHY})
    for age, is_warned in [("71", True), ("17", True), ("50", False)]:
        page = Tab(trial).check(SIMPLE | {"factors.age": age, "fields.weight": "70"})
        assert (WARNING in page.text) is is_warned


def test_an_age_that_the_date_of_birth_rules_out_needs_a_tick(make_trial):
    trial = make_trial(roles=["investigator"], collects_identity=True)
    identity = {"patient_id": "P-1", "initials": "AB", "birth_date": injured()["birth_date"]}
    tab = Tab(trial).check(SIMPLE | identity).press("confirm")
    assert "tick the box to continue" in tab.text and trial.arms() == []
    assert "is randomized" in tab.press("confirm", {"age_checked": "on"}).text


def test_a_late_patients_time_is_written_in_hours_and_minutes(make_trial):
    trial = make_trial(roles=["investigator"], **EMERGENCY)
    assert "Within 8 hours No (8 h 2" in Tab(trial).check(injured(minutes_ago=8 * 60 + 20)).text


def test_naming_a_patient_with_anothers_hospital_number_is_told(make_trial):
    trial = make_trial(roles=["investigator"], **EMERGENCY)
    randomize(trial, injured() | NUMBERED)
    randomize(trial, injured(minutes_ago=30) | UNKNOWN)
    named = {"initials": "ABC", "birth_date": "1980-01-01", "fields": {"record": "RX204711"}, **WHY}
    assert trial.api("investigator").post("patients/2/correct/", named).json()["possible_duplicate_of"] == 1
