"""Patient IDs that are typed: against a pattern, and left out for an unidentified patient."""

import json

from django.utils import timezone

from registry.models import Screening
from tests.registry.id_factories import issued, move_clock, nameless, offline_entry, send, set_pattern
from tests.support.factories import patient
from trialsite.audit.models import Entry

TYPED = {"pattern": "TR-{site}-##"}
ROLES = ["investigator"]
WHO = {"initials": "AB", "birth_date": "1950-01-02"}


def test_a_typed_id_must_fit_the_patients_site_and_a_refusal_keeps_nothing_of_it(make_trial):
    trial = make_trial(identifiers=TYPED, roles=ROLES)
    for body, path in [
        (patient(patient_id="John Smith"), "patients/"),
        (patient(patient_id="John Smith", consent=False), "patients/"),
        (offline_entry(patient_id="John Smith"), "patients/offline/"),
        (patient(patient_id="TR-2-01"), "patients/"),
    ]:
        refused = send(trial, None, body, path)
        assert (refused.status_code, refused.json()["fields"].keys()) == (400, {"patient_id"})
        assert "like TR-1-01" in refused.json()["detail"]
        assert b"Smith" not in refused.content
    assert (trial.model.enrolled, Screening.objects.count()) == (0, 0)

    assert send(trial, None, patient(patient_id="tr-1-07")).json()["patient_id"] == "TR-1-07"
    send(trial, None, patient(patient_id="tr-1-08", consent=False))
    assert Screening.objects.get().identifier == "TR-1-08"


def test_what_was_done_under_an_earlier_pattern_still_stands(make_trial, monkeypatch):
    trial = make_trial(identifiers=TYPED, roles=ROLES)
    first = send(trial, None, patient(patient_id="TR-1-01"))
    before = timezone.now().isoformat()
    move_clock(monkeypatch, hours=1)
    for identifiers in ({"pattern": "X###"}, {"pattern": "X###", "issued": True}):
        set_pattern(trial, identifiers)
        again = send(trial, None, patient(patient_id="TR-1-01"))
        assert (again.status_code, again.json()) == (200, first.json())
        assert send(trial, None, patient(patient_id="TR-1-01", age=50)).status_code == 409
        assert send(trial, None, patient(patient_id="TR-1-02")).status_code == 400
    late = offline_entry(patient_id="TR-1-02")
    assert send(trial, None, late, "patients/offline/").status_code == 400
    assert send(trial, None, late | {"randomized_at": before}, "patients/offline/").status_code == 201


def test_a_pattern_and_a_site_whose_ids_would_be_too_long_are_refused(make_trial):
    coordinator = make_trial(activate=False, roles=()).api("coordinator")
    assert coordinator.post("sites/", {"code": "S" * 60}).status_code == 201
    too_long = coordinator.put("identifiers/", {"identifiers": {"pattern": "{site}-####"}})
    assert "65 characters" in too_long.json()["fields"]["pattern"][0]
    assert coordinator.put("identifiers/", {"identifiers": {"pattern": "{site}-###"}}).status_code == 200
    assert "65 characters" in coordinator.post("sites/", {"code": "T" * 61}).json()["fields"]["code"][0]
    no_room_to_grow = {"identifiers": {"pattern": "{site}-###", "issued": True}}
    assert coordinator.put("identifiers/", no_room_to_grow).status_code == 400


def test_beside_a_patient_id_the_header_is_ignored(make_trial):
    trial = make_trial(roles=ROLES)
    for number, key in enumerate(["same", "same", "x" * 1000]):
        assert send(trial, key, patient(number)).status_code == 201
    assert send(trial, "new", nameless()).json()["fields"].keys() == {"patient_id"}


def test_an_unidentified_patient_gets_a_temporary_id_and_is_compared_as_far_as_known(make_trial):
    trial = make_trial(identifiers=TYPED, collects_identity=True, roles=ROLES)
    assert send(trial, None, nameless(unidentified=True)).json()["fields"].keys() == {"Idempotency-Key"}
    assert issued(trial, "a", unidentified=True, **WHO) == "TEMP-001"
    named = patient(patient_id="TR-1-01", **WHO)
    assert send(trial, None, named).json()["code"] == "possible_duplicate"
    assert send(trial, None, named | {"different_patient": True}).status_code == 201
    assert issued(trial, "b", unidentified=True, site="2", birth_date=WHO["birth_date"]) == "TEMP-002"
    again = send(trial, "a", nameless(unidentified=True, **WHO))
    assert (again.status_code, again.json()["patient_id"]) == (200, "TEMP-001")

    entries = Entry.objects.filter(action="patient randomized").order_by("sequence")
    details = [json.loads(entry.details) for entry in entries]
    assert [each.get("unidentified") for each in details] == [True, None, True]
    assert {each["form version"] for each in details} == {1}
