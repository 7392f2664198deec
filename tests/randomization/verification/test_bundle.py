import copy
import io
import json
import random

import pytest
from django.core.management import call_command

from randomization.list_import import ImportedEntry
from randomization.uploaded_lists import entries
from randomization.verification import replay_trial
from tests.randomization.methods.reference import EXAMPLES
from tests.randomization.methods.reference import entries as reference_list
from tests.randomization.verification import verifier
from tests.registry.outside.factories import offline, opened, told
from tests.support.factories import BLOCKS, MINIMIZATION, text_of
from trialsite.errors import Refusal

THREE = [{"code": "A", "ratio": 2}, {"code": "B"}, {"code": "C"}]
RANDOM_BLOCKS = {"name": "stratified", "procedure": {"name": "random_blocks", "sizes": [4, 8]}}
WHY = {"reason": "As the protocol says."}


def recruit(trial, count, seed=1):
    choose = random.Random(seed).choice
    for _ in range(count):
        trial.enrol(site=choose("112"), sex=choose("FM"), age=choose([50, 70, 90]))


def with_outsiders(trial, **given):
    first = trial.api("statistician").post("envelopes/", {"site": "2", "count": 2}).json()["first"]
    assert opened(trial, first + 1).status_code == opened(trial, first).status_code == 201
    assert offline(trial, f"O{first}", **(given or {"arm": "A"})).status_code == 201


def bundle_of(trial):
    assert replay_trial(trial.model) is None
    assert trial.api("coordinator").post("close/", WHY).status_code == 200
    return json.loads(text_of(trial.api("statistician").get("exports/verification.json")))


@pytest.fixture
def verify(tmp_path):
    def run(bundle, *options):
        path = tmp_path / "bundle.json"
        out = io.StringIO()
        path.write_text(json.dumps(bundle))
        try:
            call_command("verify", path, *options, stdout=out)
        except Refusal as refusal:
            return refusal.detail
        return out.getvalue()

    return run


@pytest.mark.parametrize(
    "method",
    [
        RANDOM_BLOCKS | {"strata": ["sex", "age"]},
        RANDOM_BLOCKS | {"site_limit": 1},
        MINIMIZATION | {"measure": "range", "burn_in": 3, "stratum_weight": 0.5, "overall_weight": 0.1},
        MINIMIZATION | {"weights": {"site": 0.3, "age": 1}, "strata": ["sex"]},
    ],
)
def test_both_verifiers_replay_a_trial_with_amendments_envelopes_and_an_outage(make_trial, verify, method):
    trial = make_trial(method, arms=THREE)
    amend = trial.api("coordinator").post
    recruit(trial, 10)
    with_outsiders(trial)
    assert amend("amendments/", {**WHY, "new_levels": {"sex": ["X"]}}).status_code == 201
    trial.enrol(sex="X")
    recruit(trial, 8, seed=2)
    assert (
        amend("amendments/", {**WHY, "ratios": {"A": 0}, "new_arms": [{"code": "D", "ratio": 2}]}).status_code
        == 201
    )
    with_outsiders(trial)
    recruit(trial, 10, seed=3)
    bundle = bundle_of(trial)
    assert verifier.verify(bundle) is None
    assert "33 allocations replayed" in verify(bundle)
    assert "counted but not proven: 2" in verify(bundle)


@pytest.mark.parametrize("square", ["cyclic", "williams"])
def test_a_crossover_replays_by_period(make_trial, verify, square):
    trial = make_trial(
        {"name": "crossover", "square": square, "length": 6}, arms=[{"code": c} for c in "ABC"]
    )
    recruit(trial, 8)
    with_outsiders(trial, periods=["B", "C", "A"])
    assert "Period 3" in text_of(trial.page("investigator", "patients/1/"))
    bundle = bundle_of(trial)
    assert all(sorted(made["periods"]) == ["A", "B", "C"] for made in bundle["allocations"])
    assert verifier.verify(bundle) is None
    bundle["allocations"][3]["periods"][1:] = bundle["allocations"][3]["periods"][:0:-1]
    assert verify(bundle).startswith("Allocation 4: the arm")


def test_an_uploaded_list_is_committed_to_and_replayed(make_trial, verify):
    trial = make_trial({"name": "uploaded"}, activate=False)
    entries.add_entries(
        trial.access("statistician"), [ImportedEntry("B", "10", ()), ImportedEntry("A", "2", ())]
    )
    trial.api("coordinator").post("activate/")
    entries.add_entries(
        trial.access("statistician"), [ImportedEntry("A", "1", ()), ImportedEntry("B", "7", ())]
    )
    recruit(trial, 3)
    bundle = bundle_of(trial)
    assert [(made["arm"], made["code"]) for made in bundle["allocations"]] == [
        ("B", "10"),
        ("A", "2"),
        ("A", "1"),
    ]
    assert verifier.verify(bundle) is None
    bundle["lists"][1]["text"] = bundle["lists"][1]["text"].replace("A", "B")
    assert verify(bundle).startswith("Uploaded list 2")
    assert verifier.verify(bundle) == 0


@pytest.mark.parametrize("name", EXAMPLES)
def test_a_running_trial_gives_the_list_that_follows_from_its_secret(make_trial, name):
    procedure = {"name": name, **EXAMPLES[name]}
    trial = make_trial(
        {"name": "stratified", "procedure": procedure, "strata": ["sex"]}, roles=["investigator"]
    )
    printed = reference_list(procedure, (1, 1), trial.draws.secret, "sex=F", 14)
    for _ in printed:
        trial.enrol()
    assert trial.arms() == ["AB"[arm] for arm, _, _ in printed]


def test_verify_names_the_first_difference(make_trial, verify):
    trial = make_trial(BLOCKS)
    recruit(trial, 6)
    with_outsiders(trial)
    bundle = bundle_of(trial)

    def changed(change):
        other = copy.deepcopy(bundle)
        change(other, other["allocations"])
        assert verifier.verify(other) is not None
        return verify(other)

    def swap(made):
        made["arm"] = "A" if made["arm"] == "B" else "B"

    assert changed(lambda _, made: [swap(made[2]), swap(made[4])]).startswith("Allocation 3: the arm")
    assert changed(lambda _, made: swap(made[6])).startswith("Allocation 7: the arm or the code")
    assert changed(lambda _, made: made[1].update(code="X")).startswith("Allocation 2: the treatment code")
    assert changed(lambda _, made: made.pop(3)).startswith("Allocation 4: it is missing")
    assert changed(lambda _, made: made.pop()) == "There are 8 allocations, but 9 patients."
    assert changed(lambda whole, _: whole.update(secret="0" * 64)).startswith("Version 1: the secret")
    version = {**bundle["versions"][0], "plan": bundle["versions"][0]["plan"].replace("[4]", "[2]")}
    assert changed(lambda whole, _: whole.update(versions=[version])).startswith("Version 1")
    assert "holds" in verify(bundle, "--commitment", trial.model.commitment.upper())
    assert "does not hold the commitment" in verify(bundle, "--commitment", "f" * 64)
    assert verify({**bundle, "format": 2}).startswith("format:")


def test_the_bundle_waits_for_closure_and_names_no_patient(make_trial):
    trial = make_trial(collects_identity=True)
    trial.enrol(patient_id="RARE-ID", initials="QZ", birth_date="1950-02-03")
    assert trial.api("statistician").get("exports/verification.json").status_code == 409
    text = json.dumps(bundle_of(trial))
    assert not any(detail in text for detail in ("RARE-ID", "QZ", "1950-02-03", "example.org"))


def test_a_trial_without_patients_verifies(trial, verify):
    assert "0 allocations replayed" in verify(bundle_of(trial))


def test_the_other_overseers_are_told_that_the_bundle_was_downloaded(trial):
    trial.api("coordinator").post("close/", {"reason": "Done."})
    trial.api("statistician").get("exports/verification.json")
    assert told("bundle was downloaded").keys() == {"coordinator", "monitor"}
