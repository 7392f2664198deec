"""Correcting fields, and what follows from them."""

from datetime import datetime, timedelta

from tests.registry.conduct.factories import (
    CRITERIA,
    FACTORS,
    born,
    change_form,
    correct,
    document,
    done,
    enrol,
    fields,
    full_trial,
    page_text,
    resend,
)
from tests.registry.reading import notices, trail


def last_changes(trial):
    return trial.api("investigator").get("patients/1/history/").json()["results"][-1]["changes"]


def test_a_field_is_corrected_filled_in_or_emptied_and_its_first_value_stays(make_trial):
    trial = full_trial(make_trial)
    first = enrol(trial, document(cause="Fall"))
    record = done(correct(trial, fields={"weight": 77.5, "cause": None, "smoker": False}))
    assert record["fields"] == {"name": "Quentin Zebedee", "weight": 77.5, "smoker": False}
    assert record["as_randomized"]["fields"] == first["fields"]
    assert last_changes(trial) == {
        "fields.weight": {"old": 71.5, "new": 77.5},
        "fields.cause": {"old": "Fall"},
        "fields.smoker": {"new": False},
    }
    assert trail(trial)[-1]["details"]["fields.weight"] == {"old": 71.5, "new": 77.5}
    page = page_text(trial)
    assert "Weight: from 71.5 kg to 77.5 kg" in page and "Cause Not given As randomized: Fall" in page

    for wrong, place in [
        ({"fields": {"weight": 710}}, "fields.weight"),
        ({"fields": {"weight": None}}, "fields.weight"),
        ({"fields": {"name": " "}}, "fields.name"),
        ({"fields": {"height": 2}}, "fields.height"),
        ({"fields": {"injured": "2199-01-01T00:00"}}, "fields.injured"),
        ({"factors": {"age": 30}}, "factors.age"),
    ]:
        refusal = correct(trial, **wrong)
        assert (refusal.status_code, list(refusal.json()["fields"])) == (400, [place])
    assert correct(trial, fields={"weight": 77.5}).status_code == 409
    assert trial.api("monitor").get("patients/1/").json() == record


def test_a_later_version_of_the_form_blocks_no_correction(make_trial):
    trial = full_trial(make_trial)
    enrol(trial, document(weight=250, cause="Road", smoker=True))
    narrower = {"weight": {"maximum": 200}, "cause": {"choices": ["Fall", "Fight"]}, "smoker": None}
    change_form(trial, "fields", fields(**narrower, height={"name": "Height", "type": "number"}))
    assert resend(trial, "patients/1/correct/", {"factors.sex": "M"}).status_code == 302
    assert last_changes(trial) == {"factors.sex": {"old": "F", "new": "M"}}

    changes = {
        "fields.height": "1,8",
        "fields.smoker": "False",
        "fields.cause": "Fight",
        "fields.weight": 240,
    }
    assert resend(trial, "patients/1/correct/", changes).status_code == 302
    record = trial.api("monitor").get("patients/1/").json()
    assert record["fields"] == document(weight=240, cause="Fight", smoker=False, height=1.8)["fields"]
    assert "Height 1.8 As randomized: Not given This field was added after" in page_text(trial)
    assert resend(trial, "patients/1/correct/", {"fields.height": ""}).status_code == 302
    assert last_changes(trial) == {"fields.height": {"old": 1.8}}


def test_a_corrected_date_recalculates_its_factor_for_the_time_of_randomization(make_trial, monkeypatch):
    trial = full_trial(make_trial, fields=fields(injured={"when": None}))
    at = datetime.fromisoformat(enrol(trial)["randomized_at"])
    monkeypatch.setattr("django.utils.timezone.now", lambda: at + timedelta(minutes=25))
    injured = (at - timedelta(hours=4, minutes=30)).isoformat()
    record = done(correct(trial, fields={"injured": injured}, birth_date=born(81)))
    assert record["factors"] == {"sex": "F", "age": 81, "hours": 4.5}
    assert record["levels"] == {"sex": "F", "age": "80 or over", "hours": "3 or over"}
    assert record["as_randomized"]["factors"] == {"sex": "F", "age": 70, "hours": 2}
    # The time has seconds, and is not changed by being shown.
    assert resend(trial, "patients/1/correct/", {"factors.sex": "M"}).status_code == 302
    assert list(last_changes(trial)) == ["factors.sex"]

    too_late = correct(trial, fields={"injured": (at + timedelta(minutes=20)).isoformat()})
    assert too_late.json()["fields"] == {"fields.injured": ["This cannot be after the randomization."]}
    assert done(correct(trial, fields={"injured": None}))["factors"]["hours"] == 4.5
    assert done(correct(trial, factors={"hours": 1}))["factors"]["hours"] == 1


def test_a_correction_that_breaks_a_rule_of_the_patients_version_is_stored_shown_and_told(make_trial):
    trial = full_trial(make_trial)
    first = enrol(trial)
    change_form(trial, "eligibility", [CRITERIA[0], CRITERIA[1] | {"minimum": 5, "maximum": 60}])
    assert done(correct(trial, birth_date=born(75)))["eligibility"] == first["eligibility"]
    assert notices("monitor@example.org", "does not meet") == []

    record = done(correct(trial, birth_date=born(9)))
    assert (record["eligibility"]["adult"], record["as_randomized"]["eligibility"]["adult"]) == (False, True)
    assert (record["arm"], record["code"]) == (first["arm"], first["code"])
    page = page_text(trial, who="monitor")
    assert "would have been excluded by “Aged 16 to 90”" in page
    assert "Aged 16 to 90 No Excludes the patient As randomized: Yes" in page
    done(correct(trial, fields={"weight": 45}))
    for who in ("monitor", "coordinator"):
        [notice] = notices(f"{who}@example.org", "does not meet")
        assert "Aged 16 to 90" in notice.body and born(9) not in notice.body

    assert "eligibility" not in done(correct(trial, birth_date=born(70)))["as_randomized"]
    assert "would have been excluded" not in page_text(trial)


def test_a_recalculated_level_moves_the_patient_between_caps(make_trial):
    caps = [{"levels": {"age": "80 or over"}, "cap": 1}]
    trial = full_trial(make_trial, caps=caps)
    enrol(trial)
    done(correct(trial, birth_date=born(85)))
    old_patient = document(2) | {"birth_date": born(85)}
    assert trial.api("investigator").post("patients/", old_patient).status_code == 409
    done(correct(trial, birth_date=born(70)))
    assert enrol(trial, old_patient)["number"] == 2


def test_a_factor_is_corrected_as_its_patients_version_asked_it(make_trial):
    asked_age = {"code": "age", "name": "Age", "cuts": [65, 80]}
    trial = full_trial(make_trial, factors=[FACTORS[0], asked_age, FACTORS[2]])
    body = document()
    enrol(trial, body | {"factors": body["factors"] | {"age": 70}})
    change_form(trial, "factors", FACTORS)
    assert done(correct(trial, factors={"age": 71}))["factors"]["age"] == 71


def test_a_corrected_id_must_fit_the_pattern(make_trial):
    trial = full_trial(make_trial, identifiers={"pattern": "P-#"})
    enrol(trial)
    assert list(correct(trial, patient_id="John Smith").json()["fields"]) == ["patient_id"]
    assert done(correct(trial, patient_id="p-7"))["patient_id"] == "P-7"


def test_an_identifying_value_reaches_neither_the_event_nor_the_trail_nor_a_notice(make_trial):
    trial = full_trial(make_trial)
    enrol(trial)
    reason = "Not quentin zebedee but Ulric Yardley, says Mr Yardley, born 27 March 1957 or 27/03/1957."
    done(correct(trial, fields={"name": "Ulric Yardley"}, birth_date="1957-03-27", reason=reason))
    assert trail(trial)[-1]["details"]["reason"] == (
        "Not [personal detail] but [personal detail], says Mr [personal detail], born [date of birth] or "
        "[date of birth]."
    )
    event = trial.model.patients.get().events.values().get()
    permanent = str([trail(trial), event, notices("coordinator@example.org")]).lower()
    assert [word for word in ("zebedee", "yardley", "1957") if word in permanent] == []
    page = page_text(trial)
    assert "Full name: from Quentin Zebedee to Ulric Yardley" in page and reason in page


def test_an_earlier_patient_can_be_corrected_to_a_category_that_was_added_since(make_trial):
    trial = make_trial(roles=["investigator"])
    trial.enrol()
    trial.api("coordinator").post("amendments/", {"new_levels": {"sex": ["X"]}, "reason": "Protocol 2"})
    corrected = trial.api("investigator").post(
        "patients/1/correct/", {"factors": {"sex": "X"}, "reason": "So"}
    )
    assert corrected.json()["levels"]["sex"] == "X"
