"""The form asks all that the protocol does, and its check page randomizes only what it showed."""

from datetime import timedelta

import pytest
from django.contrib.sessions.models import Session
from django.utils import timezone

from registry import kept_answers
from tests.registry.filling import EMERGENCY, ISSUED, SIMPLE, Tab, injured
from trialsite.documents import parse
from trialsite.trials import set_up
from trialsite.trials.entry_form.caps import Caps
from trialsite.trials.entry_form.criteria import Questions

RECRUITERS = ["investigator", "clerk"]
WHY = {"reason": "The protocol was amended."}


@pytest.fixture
def emergency(make_trial):
    return make_trial(roles=RECRUITERS, **EMERGENCY)


@pytest.fixture
def issuing(make_trial):
    return make_trial(roles=RECRUITERS, identifiers=ISSUED)


@pytest.fixture
def wait(monkeypatch):
    now = timezone.now
    return lambda minutes: monkeypatch.setattr(timezone, "now", lambda: now() + timedelta(minutes=minutes))


def replace(trial, part, items):
    """Change a part of a running trial's form."""
    kind = {"caps": Caps, "eligibility": Questions}[part]
    set_up.replace_part(trial.access("coordinator"), getattr(set_up, part.upper()), parse(kind, items), **WHY)


def test_a_simple_form_has_no_headings_and_asks_nothing_more(trial):
    tab = Tab(trial)
    assert set(tab.markup.field_names()) == {*SIMPLE, "patient_id", "request_key", "csrfmiddlewaretoken"}
    assert tab.markup.all("h2") == []


def test_every_kind_of_question_is_asked_checked_and_stored(emergency):
    tab = Tab(emergency)
    for words in [
        "Weight (kg) Ask the paramedic. A number from 1 to 300 kg.",
        "Cause (optional) Fall Road No answer",
        "Injury Use the local time at the patient's site.",
        "Exclusion criteria Pregnant? Yes No Trialsite checks this from your answers: Under 40 kg",
    ]:
        assert words in tab.text
    assert {"patient_id", "factors.hours", "eligibility.early"}.isdisjoint(tab.markup.field_names())

    tab.check(injured(**{"fields.cause": "Road", "fields.smoker": "False"}))
    tab.press("change").check({"fields.cause": ""})
    for words in [
        "Site North (1) Initials AB",
        "Weight 71.5 kg Date of scan No answer Cause No answer Smoker No",
        "Age 40 Years since “Date of birth”. Group: under 65.",
        "Under 40 kg No Weight: under 40 kg. This patient: 71.5 kg.",
    ]:
        assert words in tab.text
    assert tab.press("confirm").address == "/trials/T/patients/1/"
    stored = emergency.model.patients.get()
    assert (stored.identifier, stored.fields["weight"], stored.fields["smoker"]) == ("1-001", 71.5, False)
    assert "cause" not in stored.fields


def test_each_fault_has_one_message_and_all_come_at_once(emergency):
    faulty = {
        "fields.weight": "fifty",
        "birth_date": "40",
        "factors.sex": "",
        "fields.injury": "2199-01-01T10:00",
    }
    assert Tab(emergency).check(injured(**faulty)).errors == {
        "fields.weight": ["Enter a number in digits, like 12 or 1.5."],
        "birth_date": ["Enter a real date, like 1957-03-27."],
        "factors.sex": ["This is required."],
        "fields.injury": ["This cannot be in the future."],
    }


def test_a_time_that_came_twice_is_settled_on_the_page(make_trial):
    trial = make_trial(roles=RECRUITERS, fields=[{"code": "seen", "name": "Seen", "type": "datetime"}])
    # British clocks went back from 02:00 to 01:00 on that night.
    tab = Tab(trial).check(SIMPLE | {"patient_id": "P", "fields.seen": "2024-10-27T01:30"})
    assert "came twice" in tab.errors["fields.seen"][0]
    first, second = (each["value"] for each in tab.markup.all("input") if each["name"] == "fields.seen:which")
    assert "27 Oct 2024, 01:30 BST" in tab.check({"fields.seen:which": first}).text
    assert tab.press("change").inputs["fields.seen:which"] == first
    assert "27 Oct 2024, 03:30 GMT" in tab.copy().check({"fields.seen": "2024-10-27T03:30"}).text
    tab.check({"fields.seen:which": second}).press("confirm")
    assert trial.model.patients.get().fields == {"seen": "2024-10-27T01:30:00Z"}


def test_an_unidentified_patient_needs_an_estimate_and_an_answer_to_the_rule(emergency):
    unknown = injured(unidentified="on", initials="", birth_date="", **{"fields.record": ""})
    assert set(Tab(emergency).check(unknown).errors) == {"factors.age", "eligibility.adult"}
    stand_ins = {"factors.age": "70", "eligibility.adult": "True"}
    tab = Tab(emergency).check(unknown | stand_ins)
    assert "Who the patient is Not known" in tab.text
    assert "Age 70, estimated Your estimate. Group: 65 or over." in tab.text
    tab.press("confirm")
    # Once the box is unticked, what was typed under it no longer counts.
    Tab(emergency).check(injured() | stand_ins | {"factors.age": "old", "factors.sex": "M"}).press("confirm")
    stored = emergency.model.patients.order_by("number")
    assert [(each.unidentified, each.values["age"]) for each in stored] == [(True, 70), (False, 40)]


def test_an_optional_date_is_followed_by_its_estimate(make_trial):
    onset = {"code": "began", "name": "Onset", "type": "date", "required": False}
    days = {"code": "days", "name": "Days ill", "cuts": [7], "of": "began", "elapsed": "days"}
    tab = Tab(make_trial(roles=RECRUITERS, fields=[onset], factors=[days]))
    assert "Days ill, estimated Only if “Onset” is not known. Give it in days." in tab.text
    assert set(tab.check(SIMPLE | {"patient_id": "P", "fields.began": "soon"}).errors) == {"fields.began"}
    assert "Days ill 9, estimated" in tab.check({"fields.began": "", "factors.days": "9"}).text


def test_a_pattern_has_an_example_and_a_typed_age_is_compared_with_the_date_of_birth(make_trial):
    trial = make_trial(roles=RECRUITERS, collects_identity=True, identifiers={"pattern": "{site}-###"})
    tab = Tab(trial)
    assert "Write it like 1-001" in tab.text
    answers = SIMPLE | {"patient_id": "1-007", "initials": "AB", "birth_date": injured()["birth_date"]}
    assert "“Age” is 71, but the date of birth gives an age of 40." in tab.copy().check(answers).text
    assert "Check both" not in tab.check(answers | {"factors.age": "40,5"}).text


def test_the_warning_of_a_namesake_links_only_for_those_who_may_read_them(make_trial):
    trial = make_trial(roles=RECRUITERS, collects_identity=True)
    identity = {"initials": "AB", "birth_date": "1950-01-02"}
    trial.enrol(**identity)
    answers = SIMPLE | identity | {"patient_id": "P-2", "caller": "Dr Lee"}
    pages = [Tab(trial, who).check(answers) for who in RECRUITERS]
    assert all("may be in the trial already" in page.text for page in pages)
    assert ["/patients/1/" in page.html for page in pages] == [True, False]
    assert "P-1" not in pages[1].text


@pytest.mark.parametrize(
    ("minutes_ago", "why", "button"),
    [
        (175, "“Hours since injury” has moved from the group “under 3” to “3 or over”.", "confirm"),
        (475, "The patient is no longer eligible.", "log"),
    ],
)
def test_the_check_is_shown_again_if_time_has_changed_it(emergency, wait, minutes_ago, why, button):
    tab = Tab(emergency).check(injured(minutes_ago))
    wait(10)
    assert why in tab.press("confirm").text
    assert (emergency.model.enrolled, emergency.model.screenings.count()) == (0, 0)
    tab.press(button)
    assert (emergency.model.enrolled, emergency.model.screenings.count()) == (
        button == "confirm",
        button == "log",
    )


def test_the_check_is_shown_again_if_the_form_has_changed(trial):
    tab = Tab(trial).check(SIMPLE | {"patient_id": "P"})
    reworded = {"code": "onset", "question": "Onset within 24 hours?"}
    replace(trial, "eligibility", [reworded])
    assert "has changed the enrolment form" in tab.press("confirm").text
    replace(trial, "eligibility", [reworded, {"code": "new", "question": "Awake?"}])
    assert "has changed the enrolment form" in tab.press("confirm").text
    assert (set(tab.errors), trial.model.enrolled) == ({"eligibility.new"}, 0)


def test_recording_a_refusal_never_randomizes(make_trial):
    trial = make_trial(roles=RECRUITERS, caps=[{"levels": {"sex": "F"}, "cap": 1}])
    waiting = Tab(trial).check(SIMPLE | {"patient_id": "P"})
    trial.enrol()
    assert "no more such patients can be randomized: Sex: F" in Tab(trial).text
    assert "A cap that covers this patient has become full." in waiting.press("confirm").text
    assert waiting.copy().press("log").address == "/trials/T/screening/1/"

    replace(trial, "caps", [{"levels": {"sex": "F"}, "cap": 5}])
    assert "Nothing excludes the patient any longer." in waiting.press("log").text
    trial.page("investigator", "enrol/", SIMPLE | {"patient_id": "P", "log": ""})
    assert trial.model.enrolled == 1


def test_back_keeps_the_answers_and_never_offers_to_randomize_again(issuing):
    tab = Tab(issuing)
    tab.check(SIMPLE | {"factors.age": "old"}).check({"factors.age": "71"})
    assert SIMPLE.items() <= tab.back().inputs.items()
    tab.check({}).press("confirm")
    assert "This patient is already randomized" in tab.back().text
    assert "Age 71" in tab.text and "confirm" not in tab.html
    assert "The form below is for a new patient" in tab.back().text
    assert tab.inputs["factors.age"] == ""
    tab.check(SIMPLE | {"factors.age": "50"}).press("confirm")
    assert [each.values["age"] for each in issuing.model.patients.order_by("number")] == [71, 50]


@pytest.mark.parametrize("typed", [False, True])
def test_one_form_randomizes_once_whatever_its_answers(make_trial, typed):
    trial = make_trial(roles=RECRUITERS, identifiers=None if typed else ISSUED)
    first = Tab(trial).check(SIMPLE | {"patient_id": "P-1"})
    second_click = first.copy()
    changed = first.copy().press("change").check({"factors.sex": "M", "patient_id": "P-2"})
    first.press("confirm")
    assert "This is the original allocation" in second_click.press("confirm").text
    assert "This form has already randomized a patient" in changed.press("confirm").text
    assert "Aspirin" not in changed.text and "Control" not in changed.text
    assert trial.model.enrolled == 1
    assert changed.press("another").press("confirm").address == "/trials/T/patients/2/"


def test_two_tabs_from_one_bookmark_are_two_patients_even_with_the_same_answers(issuing):
    first = Tab(issuing)
    second = first.copy().open(first.address)
    first.check(SIMPLE)
    second.check(SIMPLE)
    first.open(first.address).press("confirm")
    assert "has the same answers" in second.press("confirm").text
    assert second.press("confirm", {"different_patient": "on"}).address == "/trials/T/patients/2/"


def test_kept_answers_are_sealed_private_and_short_lived(emergency, wait, settings):
    settings.IDLE_MINUTES = 120
    tab = Tab(emergency).check(injured())
    assert tab.response["Cache-Control"] == "no-store"
    stored = " ".join(Session.objects.values_list("session_data", flat=True))
    assert "ZZ4711" not in stored + " ".join(tab.history) and b"ZZ4711".hex() not in stored
    assert "ZZ4711" not in Tab(emergency, "clerk").open(tab.address).html
    wait(29)
    assert "ZZ4711" in tab.open(tab.address).text
    wait(31)
    assert "no longer kept" in tab.open(tab.address).text and "ZZ4711" not in tab.html


def test_a_member_has_only_so_many_pages_kept(trial, monkeypatch):
    monkeypatch.setattr(kept_answers, "MAX_KEPT_PAGES", 3)
    for _ in range(3):
        assert "Randomize this patient" in Tab(trial).check(SIMPLE | {"patient_id": "P"}).text
    assert Session.objects.filter(session_key__contains=":").count() == 3


def test_an_erasure_deletes_the_kept_answers(trial):
    Tab(trial).check(SIMPLE | {"patient_id": "P-1"}).press("confirm")
    doctor = trial.api("investigator")
    assert doctor.post("patients/1/withdraw/", WHY).status_code < 300
    assert doctor.post("patients/1/erase/", WHY).status_code < 300
    assert not Session.objects.filter(session_key__contains=":").exists()


def test_an_offline_patient_gets_an_issued_id_and_back_does_not_enter_them_again(emergency):
    replace(emergency, "caps", [{"levels": {"sex": "F"}, "cap": 0}])
    now = injured(0)
    answers = injured(arm="A", reason="Outage", randomized_at=now["fields.injury"])
    answers["randomized_at:which"] = now["fields.injury:which"]
    tab = Tab(emergency, path="offline/").check(answers)
    assert "Arm given Aspirin" in tab.text and "Hours since injury 1.5" in tab.text
    assert "The cap on “Sex: F” is full. You must still record this patient" in tab.text
    assert tab.back().check({}).press("confirm").address == "/trials/T/patients/1/"
    assert "This patient is already randomized" in tab.back().text
    assert emergency.model.patients.get().identifier == "1-001"
