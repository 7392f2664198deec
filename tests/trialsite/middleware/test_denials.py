"""Refused access goes into the trail."""

from tests.support.factories import Api
from tests.trialsite.accounts.steps import recorded
from trialsite.audit import trail


def test_a_members_refusal_is_in_the_trials_trail_and_an_outsiders_in_the_installations(trial):
    assert trial.page("clerk", "balance/").status_code == 403
    assert trial.api("monitor").post("patients/").status_code == 403
    assert trial.page("monitor", "patients/99/").status_code == 404
    assert trial.api("outsider").get("patients/7/").status_code == 404
    assert trial.users["clerk"].browser.get("/accounts/").status_code == 403
    assert recorded("access refused", trial.model.pk) == [
        ("clerk@example.org", {"request": "GET balance"}),
        ("monitor@example.org", {"request": "POST api-patients"}),
    ]
    assert recorded("access refused") == [
        ("outsider@example.org", {"request": "GET api-patient", "number": "7", "trial": "T"}),
        ("clerk@example.org", {"request": "GET accounts"}),
    ]
    assert trail.first_break(0) is trail.first_break(trial.model.pk) is None


def test_a_program_stuck_in_a_loop_does_not_fill_the_trail(ann, wait, monkeypatch):
    monkeypatch.setattr("trialsite.accounts.lockout.MAX_RECORDED", 3)
    for minutes in [0] * 5 + [15]:
        wait(minutes=minutes)
        Api(ann.token).get("trials/NONE/")
    cut = ["repeats not recorded until" in details for _, details in recorded("access refused")]
    assert cut == [False, False, True, False]
