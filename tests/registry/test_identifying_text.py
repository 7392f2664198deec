"""Identifying answers are masked in the trail and shown on the page. Ordinary words are left alone."""

from tests.registry.conduct.factories import born, document, enrol, fields, full_trial, nameless
from trialsite.audit.models import Entry


def test_a_reason_loses_the_identifying_answers_and_nothing_else(make_trial):
    extra = {
        "address": {"type": "text", "identifying": True},
        "nhs": {"type": "number", "identifying": True},
    }
    trial = full_trial(make_trial, fields=fields(**extra))
    enrol(trial, document(note="Stroke", address="The Old Mill Road", nhs=9434765920))
    reason = "The patient had a second stroke. Zebedee, 943 476 5920."
    trial.api("investigator").post("patients/1/withdraw/", {"reason": reason})
    masked = "The patient had a second stroke. [personal detail], [personal detail]."
    assert masked in Entry.objects.get(action="patient withdrawn").details


def test_an_assessor_reads_a_name_that_was_given_later_unless_it_names_an_arm(make_trial):
    trial = full_trial(make_trial, ["investigator", "assessor"])
    enrol(trial, nameless())
    for name, is_shown in [("Ulric Yardley", True), ("Ulric Yardley (aspirin)", False)]:
        trial.api("investigator").post("patients/1/correct/", {"fields": {"name": name}, "reason": "Found"})
        assert (trial.api("assessor").get("patients/1/").json()["fields"]["name"] == name) is is_shown
    # Any other number could be worked back to the events that are hidden from an assessor.
    assert trial.api("assessor").get("patients/1/history/?limit=1").json()["next"].endswith("after=1&limit=1")
    assert len(trial.api("assessor").get("patients/1/history/?after=1").json()["results"]) == 1


def test_an_erasure_leaves_another_patients_own_words(make_trial):
    trial = full_trial(make_trial)
    api = trial.api("investigator")
    enrol(trial, document(1, note="penicillin"))
    enrol(trial, document(2, note="penicillin", name="Ulric Yardley"))
    api.post("patients/1/withdraw/", {"reason": "Quentin Zebedee, unlike Ulric Yardley, had penicillin."})
    api.post("patients/2/correct/", {"fields": {"note": "latex", "name": "Xavier"}, "reason": "Misread"})
    erased = {"details": ["fields.note", "fields.name"], "reason": "Asked"}
    assert api.post("patients/2/erase-earlier/", erased).status_code == 200
    [event] = api.get("patients/1/history/").json()["results"]
    assert event["reason"] == "Quentin Zebedee, unlike [personal detail], had penicillin."


def test_a_removed_field_is_not_needed_to_identify_a_patient(make_trial):
    trial = full_trial(make_trial)
    enrol(trial, nameless())
    trial.api("coordinator").put("fields/", {"fields": fields(name=None), "reason": "Not needed"})
    named = {"initials": "UY", "birth_date": born(50), "unidentified": False, "reason": "Found"}
    assert trial.api("investigator").post("patients/1/correct/", named).json()["unidentified"] is False
