"""The page of the audit trail: its ties to patients, and its words."""

import re

from tests.registry.form_set_up.steps import words_of
from tests.support.factories import MINIMIZATION, patient, text_of
from trialsite.audit.models import Entry

WHY = {"reason": "A mistake."}


def subjects(trial, query, who="monitor"):
    return [entry.subject for entry in trial.page(who, f"audit/?{query}").context["entries"]]


def done(answer):
    assert answer.status_code < 300, answer.json()


def test_the_trail_and_its_patients_lead_to_each_other_until_an_id_is_erased(trial):
    doctor = trial.api("investigator")
    trial.enrol(patient_id="QZ-1")
    trial.enrol(patient_id="QZ-10")
    assert doctor.post("patients/", patient(patient_id="QZ-5", consent=False)).status_code == 422
    assert subjects(trial, "text=qz-1") == ["patient 1"]
    assert subjects(trial, "text=qz") == ["screening 1", "patient 2", "patient 1"]
    page = text_of(trial.page("monitor", "audit/"))
    assert 'href="/trials/T/patients/2/"' in page
    assert 'href="/trials/T/screening/1/"' in page
    assert "audit/?patient=1" in text_of(trial.page("monitor", "patients/1/"))
    assert "audit/?patient=1" not in text_of(trial.page("investigator", "patients/1/"))

    trial.join("local", "monitor", ["1"])
    done(doctor.post("patients/1/correct/", {"patient_id": "QY-7", "site": "2", **WHY}))
    assert subjects(trial, "text=QZ-1") == subjects(trial, "patient=1") == ["patient 1"] * 2
    # The first entry is still about their site, but the patient is no longer theirs to read.
    assert subjects(trial, "text=QY-7", "local") == []
    assert "QY-7" not in text_of(trial.page("local", "audit/?patient=1"))

    assert text_of(trial.page("monitor", "audit/export/?text=QY-7")).count("patient 1") == 2
    done(doctor.post("patients/1/withdraw/", WHY))
    done(doctor.post("patients/1/erase/", WHY))
    assert subjects(trial, "text=QY-7") == []
    assert subjects(trial, "text=QZ-1") == ["patient 2"]
    assert "QY-7" not in text_of(trial.page("monitor", "audit/"))
    assert not re.search("Q[YZ]-", str(list(Entry.objects.values_list("subject", "details", "restricted"))))


def test_a_change_shows_only_what_changed_and_in_words(make_trial):
    trial = make_trial(MINIMIZATION, roles=["investigator"])
    coordinator = trial.api("coordinator")
    done(coordinator.post("amendments/", {"method": MINIMIZATION | {"p": 0.9}, **WHY}))
    done(coordinator.patch("", {"planned_end": "2099-03-01"}))
    trial.enrol()
    done(trial.api("investigator").post("patients/1/correct/", {"site": "2", **WHY}))
    # Release 0.1.0 stored a changed question like this.
    awake = {"code": "awake", "question": "Is awake?", "required_answer": True}
    adult = {"code": "adult", "question": "Is an adult?", "required_answer": True}
    change = {"old": [awake, adult], "new": [awake, adult | {"question": "Is over 16?"}]}
    trial.access("coordinator").record("eligibility changed", details=change)

    amended = words_of(trial.page("coordinator", "audit/?action=method+amended"))
    assert "Probability of the arm that improves balance: from 0.8 to 0.9" in amended
    assert "Weights" not in amended
    page = words_of(trial.page("coordinator", "audit/"))
    for words in (
        "Wording: was “Is an adult?”, is now “Is over 16?”.",
        "Planned last day of recruitment: from none to 1 March 2099",
        "Site: from North (1) to South (2)",
        "Supply: From the pharmacy",
        "Aspirin (A) with the share 1",
    ):
        assert words in page
    assert not re.search("Is awake|(?i:timezone|consent design|burn in)|[a-z]_[a-z]", page)
