"""Saying who a patient is who was enrolled unidentified."""

from tests.registry.conduct.factories import (
    born,
    correct,
    document,
    done,
    enrol,
    full_trial,
    nameless,
    page_text,
    resend,
)
from tests.registry.reading import notices, trail


def listed(trial):
    found = trial.api("monitor").get("patients/?status=unidentified").json()["results"]
    return [record["number"] for record in found]


def test_a_patient_is_found_while_unidentified_and_named_in_steps(make_trial):
    trial = full_trial(make_trial, blinding="double")
    first = enrol(trial, nameless())
    enrol(trial, document(2))
    assert (first["unidentified"], listed(trial)) == (True, [1])
    assert "P-1 Not yet identified" in page_text(trial, "patients/?status=unidentified")
    emergency = page_text(trial, "emergency/?status=unidentified")
    assert "P-1 Not yet identified Sex: M; Age: 50; Delay: 2" in emergency and "P-2" not in emergency
    assert "Full name: Quentin Zebedee" in page_text(trial, "emergency/")
    assert "Identify the patient" in page_text(trial)

    nothing = resend(trial, "patients/1/identify/", {})
    assert sorted(nothing.context["form"].errors) == ["birth_date", "fields.name", "initials"]
    assert resend(trial, "patients/1/correct/", {"fields.weight": 81}).status_code == 302
    assert (
        resend(trial, "patients/1/identify/", {"initials": "uy", "birth_date": born(66)}).status_code == 302
    )
    assert listed(trial) == [1]
    assert resend(trial, "patients/1/identify/", {"fields.name": "Ulric Yardley"}).status_code == 302

    record = trial.api("monitor").get("patients/1/").json()
    assert (record["unidentified"], record["initials"], record["factors"]["age"]) == (False, "UY", 66)
    assert record["as_randomized"]["unidentified"] and listed(trial) == []
    assert "Full name Ulric Yardley As randomized: Not known" in page_text(trial)
    assert "Years since “Date of birth”. At randomization it was an estimate." in page_text(trial)
    assert trial.api("investigator").post("patients/", nameless()).json() == first
    assert trial.page("investigator", "patients/1/identify/").status_code == 302


def test_a_named_patient_is_still_found_by_their_temporary_id(make_trial):
    trial = full_trial(make_trial)
    api = trial.api("investigator")
    api.client.defaults["HTTP_IDEMPOTENCY_KEY"] = "first"
    temporary = done(api.post("patients/", nameless() | {"patient_id": None}))["patient_id"]
    assert f"Temporary patient ID {temporary}" in page_text(trial)
    assert resend(trial, "patients/1/identify/", {"patient_id": "P-7"}).url == "/trials/T/patients/1/"
    assert "P-7" in page_text(trial, f"emergency/?text={temporary}")


def test_naming_someone_who_is_in_the_trial_already_is_stored_and_warns(make_trial):
    trial = full_trial(make_trial)
    known = document()
    enrol(trial, known)
    enrol(trial, nameless(2))
    enrol(trial, nameless(3))
    who = {"initials": known["initials"], "birth_date": known["birth_date"]}
    record = done(correct(trial, 2, **who, fields={"name": "Quentin Zebedee"}))
    assert (record["unidentified"], record["possible_duplicate_of"]) == (False, 1)
    assert trail(trial)[-1]["details"]["same initials and date of birth as"] == "patient 1"
    [notice] = notices("coordinator@example.org", "may have been randomized before")
    assert "as patient 1" in notice.body and known["initials"] not in notice.body

    resend(trial, "patients/3/identify/", who)
    assert "This person may be in the trial twice. Patient 1, at North" in page_text(trial, "patients/3/")


def test_only_a_correction_that_says_who_the_patient_is_identifies_them(make_trial):
    name = {"code": "name", "type": "text", "identifying": True, "required": False}
    trial = make_trial(roles=["investigator"], fields=[name])
    for _ in range(2):
        trial.enrol(unidentified=True)
    assert done(correct(trial, factors={"age": 50}))["unidentified"] is True
    assert done(correct(trial, fields={"name": "Ulric Yardley"}))["unidentified"] is False
    assert done(correct(trial, 2, unidentified=False))["unidentified"] is False


def test_a_rule_that_the_recruiter_answered_is_applied_once_its_value_is_known(make_trial):
    rule = {"code": "adult", "question": "Adult", "of": "birth_date", "elapsed": "years", "minimum": 18}
    trial = make_trial(roles=["investigator"], collects_identity=True, eligibility=[rule])
    trial.enrol(unidentified=True, eligibility={"adult": True})
    assert "The recruiter answered it, as “Date of birth” is not known." in page_text(trial)
    assert done(correct(trial, initials="UY"))["eligibility"] == {"adult": True}
    assert done(correct(trial, birth_date=born(15)))["eligibility"] == {"adult": False}
