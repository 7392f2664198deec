"""Identifying answers are masked in the trail and shown on the page. Ordinary words are left alone."""

from tests.registry.conduct.factories import document, enrol, fields, full_trial, nameless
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
