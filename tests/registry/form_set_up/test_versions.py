"""The versions of the enrolment form, on their pages and in the API."""

import pytest

from tests.registry.form_set_up.steps import save, words_of

CHANGES = [
    "Changed the factor “Age”. Possible values: was “Any number”, is now “A number of at most 120”.",
    "Added the cap “Sex: M”. Limit: 60 patients (30% of 200).",
    "Removed the criterion “Onset within 48 hours?”.",
]


@pytest.fixture
def changed(make_trial):
    trial = make_trial(roles=["investigator", "monitor"])
    trial.enrol()
    save(trial, "factors/change/?code=age", maximum="120", reason="A typing mistake got through.")
    trial.enrol()
    save(trial, "caps/", percentage="30", reason="Too many men.", **{"level.sex": "M"})
    save(trial, "eligibility/change/?code=onset", remove="", reason="Protocol version 2.")
    return trial


def test_each_version_says_who_why_from_which_patient_and_only_what_changed(changed):
    changed.api("coordinator").patch("", {"target": 100})
    records = changed.api("monitor").get("form/versions/").json()["results"]
    assert [record["first_number"] for record in records] == [1, 2, 3, 3, 3]
    assert [record["changes"] for record in records[:4]] == [[], *([line] for line in CHANGES)]
    assert "is now “30 patients (30% of 100)”" in records[4]["changes"][0]
    assert (records[2]["by"], records[2]["reason"]) == ("coordinator@example.org", "Too many men.")
    assert records[0]["eligibility"][0]["code"] == "onset"

    page = words_of(changed.page("monitor", "form/versions/"))
    assert f"From randomization number: 2 Reason: A typing mistake got through. {CHANGES[0]}" in page
    assert "Categories" not in page
    first = words_of(changed.page("monitor", "form/versions/1/"))
    assert "Onset within 48 hours?" in first
    assert "120" not in first
    assert changed.page("monitor", "form/versions/6/").status_code == 404


def test_a_reason_is_only_for_those_who_read_the_trail(changed):
    records = changed.api("investigator").get("form/versions/").json()["results"]
    assert [record.get("reason") for record in records] == [None] * 4
    for path in ("form/versions/", "form/versions/3/"):
        page = words_of(changed.page("investigator", path))
        assert CHANGES[1] in page
        assert "Too many men" not in page
