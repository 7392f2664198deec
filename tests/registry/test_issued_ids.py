"""Patient IDs that Trialsite issues, and the request keys that make their enrolments safe to send again."""

import json
from datetime import timedelta
from zoneinfo import ZoneInfo

import pytest
from django.utils import timezone

from registry import enrolment
from registry.intake import NewPatient
from registry.models import Patient, Screening
from tests.registry.id_factories import (
    ISSUED,
    WHY,
    act,
    issued,
    move_clock,
    nameless,
    offline_entry,
    send,
    set_pattern,
)
from tests.registry.outside.factories import master_list, told
from tests.support.factories import Api, patient
from trialsite.audit.models import Entry
from trialsite.audit.verification import verify
from trialsite.documents import parse
from trialsite.notices.models import Notice, Text

ROLES = ["investigator"]
OFFLINE = "patients/offline/"
# A trial that calculates the hours since an injury, and takes patients within 8 of them.
EMERGENCY = {
    "identifiers": ISSUED,
    "collects_identity": True,
    "fields": [
        {"code": "injury", "type": "datetime"},
        {"code": "surname", "type": "text", "identifying": True},
    ],
    "factors": [{"code": "hours", "cuts": [3], "of": "injury", "elapsed": "hours"}],
    "eligibility": [{"code": "early", "question": "Within 8 hours", "of": "hours", "maximum": 8}],
    "roles": ROLES,
}


@pytest.fixture
def trial(make_trial):
    return make_trial(identifiers=ISSUED, roles=ROLES)


def injured(hours_ago, **changes):
    """A patient of site 1, with the time of their injury as a clock there showed it."""
    at = (timezone.now() - timedelta(hours=hours_ago)).astimezone(ZoneInfo("Asia/Tokyo"))
    fields = {"injury": at.replace(tzinfo=None).isoformat(), "surname": "Smith"}
    who = {"initials": "AB", "birth_date": "1950-01-02"}
    return {"site": "1", "consent": True, "fields": fields, **who, **changes}


@pytest.fixture
def emergency(make_trial):
    return make_trial(**EMERGENCY, sites=[{"code": "1", "timezone": "Asia/Tokyo"}])


def test_numbers_run_from_one_at_each_site_and_a_refusal_uses_none(trial):
    assert issued(trial, "a") == "1-001"
    assert send(trial, "b", nameless(age="old")).status_code == 400
    assert [send(trial, key, nameless(consent=False)).status_code for key in "ccd"] == [422] * 3
    assert list(Screening.objects.values_list("identifier", flat=True)) == ["", ""]
    assert [issued(trial, "b"), issued(trial, "c", site="2")] == ["1-002", "2-001"]
    set_pattern(trial, {"pattern": "T#", "issued": True})
    assert [issued(trial, "e"), issued(trial, "f", site="2")] == ["T1", "T2"]
    assert verify().faults == []


def test_the_key_is_required_limited_and_bound_to_its_body(trial):
    for key in (None, " ", "k" * 256, "clé"):
        refused = send(trial, key)
        assert (refused.status_code, refused.json()["fields"].keys()) == (400, {"Idempotency-Key"})
    key = "Smith".ljust(255, "k")
    assert issued(trial, key) == "1-001"
    for other in (nameless(age=72), nameless(site="2"), nameless(consent=False), nameless(age="old")):
        assert send(trial, key, other).status_code == 409
    for typed in ("1-001", "1-002"):
        refused = send(trial, key, patient(patient_id=typed))
        assert (refused.status_code, refused.json()["fields"].keys()) == (400, {"patient_id"})
    assert "Smith" not in str(Patient.objects.values().get())


def test_the_schema_has_the_header(db):
    paths = Api(None).get("/api/v1/schema/").json()["paths"]
    for route in ("patients/", "patients/envelope/", OFFLINE):
        parameters = paths[f"/api/v1/trials/{{code}}/{route}"]["post"]["parameters"]
        [header] = [each for each in parameters if each["in"] == "header"]
        assert (header["name"], header["schema"]["maxLength"]) == ("Idempotency-Key", 255)


def test_a_retry_gets_the_first_answer_whatever_has_happened_since(emergency, monkeypatch):
    trial = emergency
    coordinator = trial.api("coordinator")
    body = injured(hours_ago=2)
    first = send(trial, "key", body).json()

    def retry():
        again = send(trial, "key", body)
        assert again.status_code == 200, again.json()
        return again.json()

    move_clock(monkeypatch, hours=9)
    assert retry() == first
    assert coordinator.patch("sites/1/", {"timezone": "America/Lima"}).status_code == 200
    assert retry() == first
    fields = [*EMERGENCY["fields"], {"code": "weight", "type": "number"}]
    assert coordinator.put("fields/", WHY | {"fields": fields}).status_code == 200
    set_pattern(trial, None)
    assert retry() == first
    act(trial, "patients/1/correct/", initials="CD", fields={"surname": "Jones"})
    act(trial, "pause/")
    assert retry() == first
    assert send(trial, "key", body | {"fields": body["fields"] | {"surname": "Jones"}}).status_code == 409
    act(trial, "patients/1/withdraw/")
    act(trial, "patients/1/erase/")
    assert (retry()["number"], retry()["arm"]) == (1, first["arm"])
    assert "Smith" not in str(retry())
    assert send(trial, "key", injured(hours_ago=1)).status_code == 409
    assert trial.model.enrolled == 1


def test_no_id_is_issued_that_anybody_has_had(make_trial):
    trial = make_trial(roles=ROLES)
    for identifier in ("1-001", "1-002", "1-005", "1_007"):
        trial.enrol(patient_id=identifier)
    act(trial, "patients/2/correct/", patient_id="1-003")
    act(trial, "patients/2/correct/", patient_id="1-004")
    act(trial, "patients/3/withdraw/")
    act(trial, "patients/3/erase/")
    send(trial, None, patient(patient_id="1-006", consent=False))
    send(trial, None, patient(patient_id="1-008", consent=False))
    act(trial, "screening/2/erase/")
    set_pattern(trial, ISSUED)
    assert issued(trial, "a") == "1-009"
    act(trial, "patients/1/correct/", patient_id="1-010")
    act(trial, "patients/1/correct/", patient_id="1-011")
    assert issued(trial, "b") == "1-012"


def test_when_the_digits_run_out_ids_grow_and_the_coordinator_is_told_once(make_trial):
    sites = [{"code": "1"}, {"code": "11"}]
    trial = make_trial(identifiers={"pattern": "{site}#", "issued": True}, sites=sites, roles=ROLES)
    assert [issued(trial, str(key)) for key in range(9)][-1] == "19"
    assert told("longer") == {}
    assert [issued(trial, "a"), issued(trial, "b"), issued(trial, "c", site="11")] == ["1-10", "1-11", "111"]
    assert told("longer").keys() == {"coordinator"}
    assert sum("longer" in Text.of(notice).subject for notice in Notice.objects.all()) == 1


@pytest.mark.parametrize(
    ("factors", "minutes"),
    [([{"code": "age", "cuts": [65]}], 30), ([{"code": "age", "levels": ["71", "72"]}], 5)],
)
def test_a_page_asks_about_answers_that_the_site_has_just_enrolled(make_trial, monkeypatch, factors, minutes):
    trial = make_trial(identifiers=ISSUED, factors=factors, roles=ROLES)
    from_a_page = {"factors": {"age": 71}, "refuse_look_alike": True}
    issued(trial, "a", **from_a_page)
    assert issued(trial, "other site", site="2", **from_a_page) == "2-001"
    move_clock(monkeypatch, minutes=minutes - 1)
    assert send(trial, "b", nameless(**from_a_page)).json()["code"] == "possible_duplicate"
    assert issued(trial, "b", different_patient=True, **from_a_page) == "1-002"
    assert issued(trial, "a program", factors={"age": 71}) == "1-003"
    move_clock(monkeypatch, minutes=minutes + 1)
    assert issued(trial, "c", **from_a_page) == "1-004"


def test_the_same_dates_are_the_same_answers_although_the_hours_have_moved_on(emergency, monkeypatch):
    body = injured(2, initials=None, birth_date=None, unidentified=True, refuse_look_alike=True)
    send(emergency, "a", body)
    move_clock(monkeypatch, minutes=10)
    assert send(emergency, "b", body).json()["code"] == "possible_duplicate"
    assert send(emergency, "b", body | {"fields": injured(1)["fields"]}).status_code == 201


def test_an_outside_entry_gets_an_id_and_is_safe_to_send_again(trial):
    entry = offline_entry()
    assert send(trial, None, entry, OFFLINE).json()["fields"].keys() == {"Idempotency-Key"}
    first = send(trial, "a", entry, OFFLINE)
    again = send(trial, "a", entry, OFFLINE)
    assert (first.json()["patient_id"], again.status_code, again.json()) == ("1-001", 200, first.json())
    for other in (entry | {"arm": "B"}, offline_entry()):
        assert send(trial, "a", other, OFFLINE).status_code == 409
    assert send(trial, "a").status_code == 409
    issued(trial, "b")
    assert send(trial, "b", entry, OFFLINE).status_code == 409


def test_an_envelope_gets_one_id_whatever_key_it_is_sent_with(make_trial):
    trial = make_trial(identifiers=ISSUED, roles=["investigator", "statistician"])
    trial.api("statistician").post("envelopes/", {"site": "1", "count": 2})
    opened = {
        "envelope": 1,
        "code": master_list(trial)[1]["code"],
        "randomized_at": timezone.now().isoformat(),
    }
    answers = [send(trial, key, nameless(**opened), "patients/envelope/") for key in "aab"]
    assert [answer.status_code for answer in answers] == [201, 200, 409]
    assert issued(trial, "b") == "1-002"


def test_an_outside_entry_is_calculated_for_its_time_and_accepted_whatever_it_breaks(emergency, monkeypatch):
    trial = emergency
    caps = [{"levels": {"site": "1"}, "cap": 1}]
    assert trial.api("coordinator").put("caps/", WHY | {"caps": caps}).status_code == 200
    entry = {"reason": "The network was down.", "randomized_at": timezone.now().isoformat(), "arm": "A"}
    in_time = injured(hours_ago=2.001) | entry
    too_late = injured(hours_ago=9, initials="CD") | entry
    move_clock(monkeypatch, hours=20)
    assert send(trial, "a", in_time, OFFLINE).json()["factors"] == {"hours": 2}
    assert send(trial, "b", too_late, OFFLINE).status_code == 201
    entries = Entry.objects.filter(action="patient randomized").order_by("sequence")
    first, second = (json.loads(entry.details) for entry in entries)
    assert not {"ineligible", "over the cap on"} & first.keys()
    assert (second["ineligible"], second["over the cap on"]) == (["early"], ["Site: 1"])
    assert not any("Smith" in entry.details + entry.restricted for entry in entries)


def test_logging_never_randomizes(trial):
    access = trial.access("investigator")
    logged = enrolment.log_only(access, parse(NewPatient, nameless(consent=False)), request_key="a")
    assert logged.number == 1
    with pytest.raises(enrolment.NowEligible):
        enrolment.log_only(access, parse(NewPatient, nameless()), request_key="b")
    assert (trial.model.enrolled, Screening.objects.count()) == (0, 1)
