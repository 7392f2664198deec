from collections import Counter
from types import SimpleNamespace

import pytest

from randomization import history, vault
from randomization.verification import replay_trial
from tests.registry.outside.factories import offline
from tests.support.factories import BLOCKS, MINIMIZATION, PASSWORD, Api, patient, text_of
from trialsite.trials import status

WHY = {"reason": "Protocol 2."}
THREE = [{"code": code} for code in "ABC"]


def blocks(size):
    return {"name": "stratified", "procedure": {"name": "permuted_blocks", "blocks": [size]}}


def amend(trial, **changes):
    return trial.api("coordinator").post("amendments/", WHY | changes)


def next_arms(trial, count, **changes):
    return [trial.enrol(**changes).allocation.arm for _ in range(count)]


@pytest.mark.parametrize("method", [blocks(6), MINIMIZATION])
def test_a_closed_arm_gets_nobody_and_its_patients_keep_it(make_trial, method):
    trial = make_trial(method, arms=THREE)
    before = next_arms(trial, 7)
    assert amend(trial, ratios={"B": 0}).json()["first_number"] == 8
    assert set(next_arms(trial, 12)) == {"A", "C"}
    assert trial.arms()[:7] == before
    assert trial.api("statistician").get("balance/").json()["overall"] == Counter(
        {"B": 0, **Counter(trial.arms())}
    )
    assert replay_trial(trial.model) is None


def test_a_new_arm_and_ratio_hold_from_the_next_patient(trial):
    next_arms(trial, 3)
    assert (
        amend(trial, ratios={"A": 3}, new_arms=[{"code": "C", "ratio": 2}], method=blocks(6)).status_code
        == 201
    )
    assert Counter(next_arms(trial, 12)) == {"A": 6, "B": 2, "C": 4}


def test_a_list_that_starts_afresh_does_not_repeat_itself(make_trial):
    trial = make_trial({"name": "stratified", "procedure": {"name": "complete"}})
    first = next_arms(trial, 30)
    amend(trial, method={"name": "stratified", "procedure": {"name": "big_stick", "mti": 100}})
    assert next_arms(trial, 30) != first


def test_a_new_level_leaves_the_lists_where_they_were(make_trial, fixed_secret):
    method = BLOCKS | {"strata": ["sex"]}
    trial = make_trial(method)
    undisturbed = make_trial(method, code="U")
    assert trial.api("investigator").post("patients/", patient(sex="X")).status_code == 400
    before = next_arms(trial, 3)
    amend(trial, new_levels={"sex": ["X"]})
    next_arms(trial, 1, sex="X")
    assert before + next_arms(trial, 6) == next_arms(undisturbed, 9)


def test_minimization_keeps_its_counts_when_p_changes(make_trial):
    trial = make_trial(MINIMIZATION)
    before = Counter(next_arms(trial, 5))
    amend(trial, method=MINIMIZATION | {"p": 0.9})
    working = vault.open_working(trial.enrol().allocation)
    assert working["counts"]["sex=F"] == [before["A"], before["B"]]
    assert max(working["probabilities"]) == pytest.approx(0.9)


@pytest.mark.parametrize(
    ("changes", "status", "words"),
    [
        ({}, 400, "changes nothing"),
        ({"ratios": {"A": 0}}, 400, "two arms must stay open"),
        ({"ratios": {"Z": 1}}, 400, "ratios.Z"),
        ({"ratios": {"A": 2}}, 400, "multiple of 3"),
        ({"new_arms": [{"code": "a"}]}, 400, "of its own"),
        ({"new_levels": {"sex": ["f"]}}, 400, "used twice"),
        ({"new_levels": {"age": ["old"]}}, 400, "categories"),
        ({"method": {"name": "crossover", "length": 4}}, 400, "crossover"),
        ({"method": blocks(6), "amends": 2}, 409, "now at version 1"),
    ],
)
def test_a_refused_amendment_changes_nothing(trial, changes, status, words):
    before = trial.api("coordinator").get().json()
    answer = amend(trial, **changes)
    assert (answer.status_code, words in answer.json()["detail"]) == (status, True)
    assert trial.api("coordinator").get().json() == before


def test_an_amendment_is_signed_and_committed_to(trial):
    unsigned = Api(
        trial.users["coordinator"].new_token(scopes=["read", "manage"]), trial.api("coordinator").base
    )
    assert unsigned.post("amendments/", WHY | {"method": blocks(6)}).status_code == 403
    commitment = amend(trial, method=blocks(6)).json()["commitment"]
    entry = trial.api("monitor").get("audit/").json()["results"][-1]
    assert entry["details"]["commitment"] == commitment == trial.model.commitment
    assert "signed" in entry["details"] and "method" not in entry["details"]


def test_a_blinded_coordinator_amends_in_the_browser_without_seeing_an_arm(make_trial):
    trial = make_trial(blocks(6), blinding="double", arms=[{"code": f"QQCODE{n}"} for n in range(3)])
    form = {"amends": 1, "share_0": 1, "share_1": 0, "share_2": 1, "blocks": "4", **WHY}
    pages = [
        trial.page("coordinator", "amend/", data)
        for data in (None, form, form | {"confirm": "", "password": "no"})
    ]
    assert "Closes" in text_of(pages[1]) and "not your password" in text_of(pages[2])
    assert not any("QQCODE" in text_of(page) for page in pages)
    assert trial.model.schemes.count() == 1
    for _ in range(2):
        trial.page("coordinator", "amend/", form | {"confirm": "", "password": PASSWORD})
    assert (trial.model.closed_arms, trial.model.schemes.count()) == (["QQCODE1"], 2)


def test_a_restored_trial_takes_in_lost_patients_and_then_goes_on_with_new_draws(make_trial, fixed_secret):
    complete = {"name": "stratified", "procedure": {"name": "complete"}}
    trial = make_trial(complete)
    lost = make_trial(complete, code="LOST")
    next_arms(trial, 2)
    given_out = [lost.enrol().allocation for _ in range(33)][2:]
    status.hold_restored_trials()
    coordinator = trial.api("coordinator")
    assert trial.api("investigator").post("patients/", patient("new")).status_code == 409
    assert coordinator.post("resume/", WHY).status_code == amend(trial, method=BLOCKS).status_code == 409
    assert coordinator.post("close/", WHY).status_code == 409
    entered = offline(trial, arm=given_out[0].arm, code=given_out[0].code).json()
    assert (entered["arm"], entered["code"]) == (given_out[0].arm, given_out[0].code)
    assert coordinator.post("reconcile/", WHY).json()["status"] == "active"
    later = [trial.enrol().allocation for _ in range(30)]
    for first in (0, 1):
        assert [made.arm for made in later] != [made.arm for made in given_out[first : first + 30]]
    assert not {made.code for made in later} & {made.code for made in given_out}
    assert replay_trial(trial.model) is None
    assert coordinator.post("reconcile/", WHY).status_code == 409


def test_a_reconciliation_never_goes_back_to_the_codes_of_an_earlier_version(trial, monkeypatch):
    streams = iter(f"{number:012x}" for number in (1, 501, 2))
    monkeypatch.setattr(
        "randomization.amendments.secrets", SimpleNamespace(token_hex=lambda _: next(streams))
    )
    amend(trial, method=blocks(2))
    status.hold_restored_trials()
    trial.api("coordinator").post("reconcile/", WHY)
    assert len({version.plan.code(bytes(32), "method", 1) for version in history.versions(trial.model)}) == 3
