import re

import pytest
from django.utils import timezone

from tests.registry.reading import WHY, trail, whole_database
from tests.support.factories import PASSWORD, Api, patient, text_of
from trialsite.audit.trail import first_break

WHO = {"patient_id": "Rare-Wrong", "initials": "QXZ", "birth_date": "1931-07-19"}
CALL = patient(**WHO, caller="Dr Day", caller_email="day@example.org")
CORRECTED = {"patient_id": "Rare-Right", "initials": "QXJ", "birth_date": "1931-07-20"}
DETAILS = ["rare-wrong", "rare-right", '"qxz', '"qxj', " qxz", "1931-07", "july 1931"]


@pytest.fixture
def withdrawn(make_trial, with_mail):
    """A patient who was screened out, enrolled by telephone, corrected, named in reasons and withdrawn."""
    trial = make_trial(collects_identity=True)
    clerk = trial.api("clerk")
    doctor = trial.api("investigator")
    answers = [
        clerk.post("patients/", CALL | {"consent": False}),
        clerk.post("patients/", CALL),
        doctor.post("patients/1/correct/", CORRECTED | {"reason": "RARE-WRONG was typed for rare-right."}),
        doctor.post("patients/", patient(2, initials="AB", birth_date="1950-01-01")),
        doctor.post("patients/2/mark-error/", {"reason": "The same person as Rare-Right."}),
        doctor.post("patients/1/withdraw/", {"reason": "Patient QXZ, born 1931-07-19, has left."}),
    ]
    assert [answer.status_code for answer in answers] == [422, 201, 200, 201, 200, 200]
    return trial


def test_erasure_leaves_the_details_in_no_table_and_the_trail_still_verifies(withdrawn):
    before = whole_database()
    arms = withdrawn.arms()
    assert all(detail in before for detail in DETAILS)
    erased = withdrawn.api("coordinator").post("patients/1/erase/", {"reason": "Rare-Right asked for it."})
    assert (erased.json()["patient_id"], erased.json()["arm"]) == ("(erased)", arms[0])
    after = whole_database()
    assert [detail for detail in DETAILS if detail in after] == []
    assert first_break(withdrawn.model.pk) is None
    assert "Patient 1 was randomized" in text_of(withdrawn.page("monitor", "patients/1/"))
    assert withdrawn.api("monitor").get("patients/2/").json()["initials"] == "AB"


def test_the_trail_keeps_each_reason_without_the_details(withdrawn):
    reasons = [
        entry["details"]["reason"]
        for entry in trail(withdrawn)
        if entry["subject"] and "reason" in entry["details"]
    ]
    assert reasons == [
        "[identifier] was typed for [identifier].",
        "The same person as [identifier].",
        "Patient [initials], born [date of birth], has left.",
    ]


def test_an_erased_patient_is_not_randomized_again(withdrawn):
    withdrawn.page("investigator", "patients/1/erase/", {**WHY, "password": PASSWORD})
    clerk = withdrawn.api("clerk")
    again = clerk.post("patients/", CALL)
    assert (again.status_code, again.json()["number"], again.json()["patient_id"]) == (200, 1, "(erased)")
    assert clerk.post("patients/", patient(**CORRECTED)).status_code == 409
    assert withdrawn.api("investigator").post("patients/1/correct/", WHY | CORRECTED).status_code == 409
    assert withdrawn.api("monitor").get("patients/?text=erased").json()["results"] == []


def test_erasure_needs_a_withdrawal_and_a_signature(withdrawn):
    unsigned = Api(withdrawn.users["investigator"].new_token(scopes=["read", "enrol"]), "/api/v1/trials/T/")
    assert unsigned.post("patients/1/erase/", WHY).status_code == 403
    assert withdrawn.api("investigator").post("patients/2/erase/", WHY).status_code == 409


def test_the_screening_of_whoever_really_has_a_mistyped_identifier_stays(withdrawn):
    doctor = withdrawn.api("investigator")
    owner = patient(**WHO | {"initials": "CD"}, site="2")
    assert doctor.post("patients/", owner | {"consent": False}).status_code == 422
    assert doctor.post("patients/", owner).status_code == 201
    doctor.post("patients/1/erase/", WHY)
    assert doctor.get("screening/").json()["results"][-1]["patient_id"] == "Rare-Wrong"


def test_the_reason_for_an_offline_allocation_is_masked_and_the_allocation_flagged(trial):
    made = {"arm": "A", "randomized_at": timezone.now().isoformat(), "reason": "A coin was tossed for P-1."}
    assert trial.api("investigator").post("patients/offline/", patient(**made)).status_code == 201
    assert trail(trial)[-1]["details"]["reason"] == "A coin was tossed for [identifier]."
    assert "made offline" in text_of(trial.page("monitor", "patients/1/"))
    assert ">Offline<" in text_of(trial.page("monitor", "patients/?status=outside"))


def test_a_look_alike_spelling_of_the_id_in_a_reason_is_erased_too(trial):
    trial.enrol(patient_id="YIP-055")
    api = trial.api("investigator")
    api.post("patients/1/correct/", {"patient_id": "YOP-056", "reason": "YIP\u2013055 is YOP\u2011056"})
    api.post("patients/1/withdraw/", WHY)
    assert api.post("patients/1/erase/", WHY).status_code == 200
    assert "[identifier] is [identifier]" in whole_database()
    # Three letters alone can turn up by chance in a password's salt.
    assert not re.search(r"\byip\b", whole_database())
