from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import pytest
from django.utils import timezone

from registry.intake import Answers, read_answers
from tests.support.factories import patient
from trialsite.documents import parse
from trialsite.trials.entry_form.dates import Moment
from trialsite.trials.models import Trial

NOON = Moment(datetime(2026, 6, 1, 11, tzinfo=UTC), ZoneInfo("Europe/London"))
AGE = {"code": "age", "name": "Age", "cuts": [65], "minimum": 0, "maximum": 120}
ADULT = {"code": "adult", "question": "Aged 16 to 90", "of": "age", "minimum": 16, "maximum": 90}
INJURY = {"code": "injury", "name": "Injury", "type": "datetime"}
HOURS = {"code": "hours", "name": "Hours", "cuts": [3], "cut_belongs": "below", "maximum": 48}
EMERGENCY = {
    "collects_identity": True,
    "fields": [INJURY],
    "factors": [AGE | {"of": "birth_date", "elapsed": "years"}, HOURS | {"of": "injury", "elapsed": "hours"}],
    "eligibility": [ADULT],
}
KNOWN = {"initials": "AB", "birth_date": "1961-06-01", "fields": {"injury": "2026-06-01T09:00"}}


def read(form, **answers):
    return read_answers(Trial(**form), parse(Answers, {"consent": True} | answers), NOON)


def one_field(answer, **field):
    return read({"fields": [{"code": "x", **field}]}, fields={"x": answer})


@pytest.mark.parametrize(
    ("field", "answer", "stored"),
    [
        ({"type": "number", "minimum": 0}, "0.0", 0),
        ({"type": "number", "whole": True}, 3.0, 3),
        ({"type": "date", "when": "past"}, "2026-06-01", "2026-06-01"),
        ({"type": "date", "when": "future"}, "2026-06-01", "2026-06-01"),
        ({"type": "datetime"}, "2026-06-01T09:30", "2026-06-01T08:30:00Z"),
        ({"type": "choice", "choices": ["Left", "1"]}, " left", "Left"),
        ({"type": "choice", "choices": ["Left", "1"]}, 1, "1"),
        ({"type": "yes_no"}, False, False),
        ({"type": "text"}, " =A1\u200b ", "=A1"),
    ],
)
def test_a_field_is_stored_in_one_spelling(field, answer, stored):
    intake = one_field(answer, **field)
    assert (intake.fields, intake.wrong, intake.missing) == ({"x": stored}, {}, {})


@pytest.mark.parametrize(
    ("field", "answer", "message"),
    [
        ({"type": "number", "unit": "kg", "minimum": 1, "maximum": 300}, 301, "from 1 to 300 kg"),
        ({"type": "number", "whole": True}, 2.5, "whole number"),
        ({"type": "number"}, True, "not true or false"),
        ({"type": "date", "when": "past"}, "2199-01-01", "in the future"),
        ({"type": "date", "when": "future"}, "2026-05-31", "before the randomization"),
        ({"type": "choice", "choices": ["a", "b"]}, ["a"], "Choose one of: a, b"),
        ({"type": "yes_no"}, "no", "yes or no"),
        ({"type": "text"}, "x" * 501, "at most 500"),
        ({"type": "text"}, {"a": 1}, "string"),
    ],
)
def test_an_impossible_answer_is_a_fault(field, answer, message):
    assert message in one_field(answer, **field).wrong["fields.x"][0]


@pytest.mark.parametrize("blank", [None, "", "  "])
def test_only_an_optional_field_can_be_blank(blank):
    assert list(one_field(blank, type="text").missing) == ["fields.x"]
    optional = one_field(blank, type="number", required=False)
    assert (optional.fields, optional.wrong, optional.missing) == ({}, {}, {})


def test_factors_are_calculated_for_the_time_of_randomization():
    intake = read(EMERGENCY, **KNOWN)
    assert intake.values == {"age": 65, "hours": 3}
    assert intake.levels == {"age": "65 or over", "hours": "3 or under"}
    assert intake.eligibility == {"adult": True}
    later = read(EMERGENCY, **KNOWN | {"birth_date": "1961-06-02", "fields": {"injury": "2026-06-01T08:59"}})
    assert later.levels == {"age": "under 65", "hours": "over 3"}


@pytest.mark.parametrize(
    ("changes", "place", "message"),
    [
        ({"factors": {"age": 64}}, "factors.age", "“Age” is then 65"),
        ({"birth_date": "1900-01-01"}, "birth_date", "“Age” is then 126"),
        ({"fields": {"injury": "2026-06-01T12:11"}}, "fields.injury", "after the randomization"),
        ({"fields": {"injury": "2026-05-01T09:00"}}, "fields.injury", "of at most 48"),
        ({"eligibility": {"adult": False}}, "eligibility.adult", "Trialsite answers this"),
    ],
)
def test_answers_that_contradict_a_date_are_a_fault(changes, place, message):
    wrong = read(EMERGENCY, **KNOWN | changes).wrong
    assert list(wrong) == [place]
    assert message in wrong[place][0]


def test_a_missing_date_is_the_only_fault_of_its_factor():
    assert list(read(EMERGENCY, **KNOWN | {"fields": {}}).missing) == ["fields.injury"]


def test_an_unidentified_patient_needs_an_estimate_and_the_rule_applies_to_it():
    unknown = {"unidentified": True, "fields": KNOWN["fields"]}
    assert list(read(EMERGENCY, **unknown).missing) == ["factors.age"]
    child = read(EMERGENCY, **unknown, factors={"age": 9})
    assert [(found.code, found.value) for found in child.exclusions] == [("adult", "9")]


def test_a_rule_on_an_unknown_date_of_birth_is_answered_by_the_recruiter():
    form = {"collects_identity": True, "eligibility": [ADULT | {"of": "birth_date", "elapsed": "years"}]}
    assert list(read(form, unidentified=True).missing) == ["eligibility.adult"]
    assert read(form, unidentified=True, eligibility={"adult": False}).exclusions


@pytest.mark.parametrize(
    ("field", "rule", "passes", "fails", "logged"),
    [
        (
            {"type": "number", "unit": "mmHg"},
            {"minimum": 220, "required_answer": False},
            219,
            220,
            "220 mmHg",
        ),
        ({"type": "date"}, {"elapsed": "weeks", "maximum": 2}, "2026-05-18", "2026-05-17", "2.14 weeks"),
        ({"type": "date"}, {"elapsed": "years", "maximum": 1}, "2025-06-01", "2025-05-31", "1.01 years"),
        ({"type": "date"}, {"elapsed": "years", "minimum": 1}, "2025-06-01", "2025-06-02", "0.99 years"),
        ({"type": "date"}, {"elapsed": "months", "above": 6}, "2025-11-30", "2025-12-01", "6 months"),
        (
            {"type": "date"},
            {"elapsed": "weeks", "maximum": 2, "completed": True},
            "2026-05-12",
            "2026-05-11",
            "3 weeks",
        ),
        ({"type": "date"}, {"elapsed": "days", "maximum": 14}, "2026-05-18", "2026-05-17", "15 days"),
        (
            {"type": "date", "when": "future"},
            {"elapsed": "weeks", "below": 2},
            "2026-06-14",
            "2026-06-15",
            "2 weeks",
        ),
        (
            {"type": "datetime"},
            {"minimum": "2026-05-01"},
            "2026-04-30T23:00Z",
            "2026-04-30T22:59Z",
            "30 April 2026",
        ),
        (
            {"type": "date", "identifying": True},
            {"elapsed": "days", "below": 3},
            "2026-05-30",
            "2026-05-29",
            None,
        ),
    ],
)
def test_a_rule_on_a_field_excludes_just_beyond_its_limit(field, rule, passes, fails, logged):
    form = {
        "fields": [{"code": "x", **field}],
        "eligibility": [{"code": "r", "question": "?", "of": "x", **rule}],
    }
    eligible = read(form, fields={"x": passes})
    assert (eligible.exclusions, eligible.wrong) == ([], {})
    assert [found.value for found in read(form, fields={"x": fails}).exclusions] == [logged]


def test_a_rule_on_the_date_of_birth_counts_completed_years():
    form = {"collects_identity": True, "eligibility": [ADULT | {"of": "birth_date", "elapsed": "years"}]}
    assert not read(form, birth_date="1935-06-02").exclusions
    assert [found.value for found in read(form, birth_date="1935-06-01").exclusions] == ["91 years"]


def test_an_age_in_days_is_not_logged_as_it_tells_the_date_of_birth():
    form = {
        "collects_identity": True,
        "factors": [{"code": "days", "cuts": [7], "of": "birth_date", "elapsed": "days"}],
        "eligibility": [{"code": "newborn", "question": "?", "of": "days", "maximum": 28}],
    }
    assert [found.value for found in read(form, birth_date="2026-04-21").exclusions] == [None]


def test_a_rule_on_a_blank_optional_field_is_not_checked():
    form = {
        "fields": [{"code": "egfr", "type": "number", "required": False}],
        "eligibility": [{"code": "kidney", "question": "?", "of": "egfr", "minimum": 30}],
    }
    intake = read(form)
    assert (intake.eligibility, intake.exclusions, intake.missing) == ({}, [], {})


def test_time_between_two_dates():
    form = {
        "fields": [{"code": "lmp", "type": "date"}, {"code": "born", "type": "date"}],
        "factors": [{"code": "weeks", "cuts": [28], "of": "lmp", "until": "born", "elapsed": "weeks"}],
    }
    assert read(form, fields={"lmp": "2025-11-01", "born": "2026-05-15"}).values == {"weeks": 27}
    assert list(read(form, fields={"lmp": "2026-05-16", "born": "2026-05-15"}).wrong) == ["fields.lmp"]


def test_the_nine_year_old_is_screened_out_and_710_is_refused(make_trial):
    trial = make_trial(roles=("investigator",), factors=[AGE], eligibility=[ADULT])
    api = trial.api("investigator")

    def status(age, **more):
        return api.post("patients/", patient(factors={"age": age}, eligibility={}, **more)).status_code

    assert [status(710), status(710, consent=False)] == [400, 400]
    assert not trial.model.screenings.exists()
    assert [status(9), status(91)] == [422, 422]
    assert trial.arms() == []
    assert status(90) == 201


def test_a_true_value_outside_the_range_does_not_block_the_screening(make_trial):
    trial = make_trial(roles=("investigator",), factors=[AGE | {"minimum": 16}])
    api = trial.api("investigator")
    assert api.post("patients/", patient(factors={"age": 9})).status_code == 400
    assert api.post("patients/", patient(factors={"age": 9}, consent=False)).status_code == 400
    assert api.post("patients/", patient(factors={"age": 9}, eligibility={"onset": False})).status_code == 422


def test_a_repeat_gets_its_first_answer_after_the_time_window_has_closed(make_trial, monkeypatch):
    early = {"code": "early", "question": "Within 3 hours", "of": "hours", "maximum": 3}
    trial = make_trial(roles=("investigator",), **EMERGENCY | {"eligibility": [early]})
    api = trial.api("investigator")
    now = timezone.now()
    injury = {"injury": (now - timedelta(hours=2)).isoformat()}
    body = patient(factors={}, eligibility={}, **KNOWN | {"fields": injury})
    first = api.post("patients/", body)
    monkeypatch.setattr(timezone, "now", lambda: now + timedelta(days=3))
    again = api.post("patients/", body)
    assert (first.status_code, again.status_code) == (201, 200)
    assert again.json() == first.json()
    assert first.json()["factors"]["hours"] == 2
