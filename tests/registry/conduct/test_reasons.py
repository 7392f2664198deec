"""A typed reason is kept whole, and is hidden whole from blinded members if it may give the arm away."""

import pytest

from randomization.envelopes import making, register
from registry.models import Event
from tests.registry.reading import WHY, all_about_patients, names_an_arm, trail
from tests.support.database import tamper
from tests.support.factories import text_of
from trialsite.trials import audit_trail
from trialsite.trials.disclosure import HIDDEN_REASON

READERS = ["coordinator", "investigator", "monitor"]


def reasons(trial, who, number=1):
    events = trial.api(who).get(f"patients/{number}/history/").json()["results"]
    return [event["reason"] for event in events]


def withdraw(trial, reason, by="investigator", number=1):
    return trial.api(by).post(f"patients/{number}/withdraw/", {"reason": reason})


@pytest.mark.parametrize(
    ("name", "reason"),
    [
        ("Vitamin D", "Rash while on vitamin D"),
        ("Aspirin 75 mg", "Bled on aspirin 75"),
        ("Normal saline", "Glucose not normal after own insulin"),
        ("Diclofenac cream, high dose", "Fever from DICLOFENAC"),
        ("MK-3475 200 mg", "Pharmacy says it was MK-3475"),
        ("Early TXA", "Had txa"),
        ("Zinc 20 mg", "Nausea from zinc"),
        ("阿司匹林组", "服用阿司匹林后出血"),
    ],
)
def test_a_reason_that_names_an_arm_is_whole_or_hidden_by_role(make_trial, name, reason):
    arms = [{"code": "A", "name": name}, {"code": "B", "name": "Placebo"}]
    trial = make_trial(blinding="double", arms=arms)
    trial.enrol()
    withdraw(trial, reason)
    assert reasons(trial, "pharmacist") == [reason]
    assert trail(trial, "statistician")[-1]["details"]["reason"] == reason
    assert reason in text_of(trial.page("statistician", "patients/1/"))
    assert [reasons(trial, who) for who in READERS] == [[HIDDEN_REASON]] * 3
    assert trail(trial)[-1]["details"]["reason"] == HIDDEN_REASON


def test_a_word_that_all_arms_share_or_a_short_one_hides_nothing(make_trial):
    arms = [{"code": "A", "name": "High dose diclofenac cream"}, {"code": "B", "name": "Placebo cream"}]
    trial = make_trial(blinding="double", arms=arms)
    trial.enrol()
    withdraw(trial, "A high fever; cream ended.")
    assert reasons(trial, "monitor") == ["A high fever; cream ended."]


def test_another_patients_id_is_masked_with_any_dash_and_ordinary_words_are_not(trial):
    trial.enrol(patient_id="A-1")
    trial.enrol(patient_id="AB-17")
    withdraw(trial, "Had a 1 cm lesion, see AB\u201317")
    assert trail(trial)[-1]["details"]["reason"] == "Had a 1 cm lesion, see [identifier]"


def test_a_hidden_reason_names_no_arm_anywhere_and_the_trail_never_holds_the_patient_id(blind):
    withdraw(blind, "P-1 reacted to zzsecret  ONE (QQCODE1).")
    assert reasons(blind, "pharmacist") == ["P-1 reacted to zzsecret  ONE (QQCODE1)."]
    in_trail = trail(blind, "statistician")[-1]["details"]["reason"]
    assert in_trail == "[identifier] reacted to zzsecret  ONE (QQCODE1)."
    assert not names_an_arm(all_about_patients(blind, "monitor"))


def test_after_an_unblinding_any_reason_about_that_patient_is_hidden_until_the_trial_is_unblinded(blind):
    blind.api("investigator").post("patients/1/unblind/", {"reason": "Suspected overdose"})
    withdraw(blind, "She was on the real thing", by="coordinator")
    withdraw(blind, "Moved abroad", number=2)
    assert reasons(blind, "monitor") == ["Suspected overdose", HIDDEN_REASON]
    assert reasons(blind, "monitor", number=2) == ["Moved abroad"]
    assert [who for who in READERS if "real thing" in all_about_patients(blind, who)] == []
    assert not audit_trail.entries(blind.access("monitor"), text="real thing")

    blind.api("coordinator").post("close/", WHY)
    assert blind.api("coordinator").post("unblind/", WHY).status_code == 200
    assert reasons(blind, "monitor") == ["Suspected overdose", "She was on the real thing"]
    assert "She was on the real thing" in str(trail(blind))


def test_sending_a_mark_again_does_not_test_a_guess_at_its_hidden_reason(blind):
    assert withdraw(blind, "Reacted to QQCODE1").status_code == 200
    assert withdraw(blind, "Reacted to QQCODE1").status_code == 200
    guesses = [withdraw(blind, f"Reacted to QQCODE{arm}", by="coordinator").status_code for arm in (1, 2)]
    assert guesses == [409, 409]


def test_a_reason_that_an_earlier_release_half_masked_is_hidden_too(blind):
    withdraw(blind, "Moved abroad")
    event = Event.objects.get()
    tamper(f"UPDATE registry_event SET reason = 'Rash on [treatment] D' WHERE id = {event.pk}")
    assert reasons(blind, "monitor") == [HIDDEN_REASON]
    assert reasons(blind, "pharmacist") == ["Rash on [treatment] D"]


def test_an_open_trial_hides_no_reason(trial):
    trial.enrol()
    withdraw(trial, "Bled on Aspirin")
    assert reasons(trial, "monitor") == ["Bled on Aspirin"]
    assert trail(trial)[-1]["details"]["reason"] == "Bled on Aspirin"


def test_what_a_voided_envelope_held_is_hidden_too(blind):
    making.make_batch(blind.access("statistician"), making.NewBatch(site="1", count=2))
    register.void(blind.access("coordinator"), register.Voiding(first=1, reason="It said QQCODE1"))
    register.void(blind.access("coordinator"), register.Voiding(first=2, reason="Torn"))

    def shown_to(who):
        return [record.void_reason for record in register.register(blind.access(who))]

    assert shown_to("investigator") == [HIDDEN_REASON, "Torn"]
    assert shown_to("pharmacist") == ["It said QQCODE1", "Torn"]
    assert not names_an_arm(str(trail(blind)))
    assert "It said QQCODE1" in str(trail(blind, "statistician"))
