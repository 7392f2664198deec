"""Those whom a change to the kits concerns are told of it."""

import pytest

from tests.randomization.kits.factories import KITS, WHY, add, generate, ship
from tests.trialsite.trials.steps import told


@pytest.fixture
def supplied(make_trial):
    """A trial with a pharmacist of their own at each site, besides the one for all sites."""
    trial = make_trial(**KITS, roles=["investigator", "pharmacist"])
    trial.join("north", "pharmacist", ["1"])
    trial.join("south", "pharmacist", ["2"])
    return trial


def test_a_sites_pharmacist_is_told_of_a_recalled_batch_that_only_a_patient_has(supplied):
    add(supplied, A=1, B=1)
    arm = supplied.enrol().allocation.arm
    answer = supplied.api("pharmacist").post("kits/quarantine/", {"batch": f"batch {arm}", **WHY})
    assert answer.json()["changed"] == 0
    assert told("kits quarantined") == ["north"]


def test_and_of_kits_that_are_released(supplied):
    add(supplied, site="2", A=1)
    for act in ("quarantine", "release"):
        supplied.api("pharmacist").post(f"kits/{act}/", {"batch": "batch A", **WHY})
    assert told("kits released") == ["south"]


def test_receivers_are_told_of_a_cancellation_and_the_depot_of_missing_kits(supplied):
    generate(supplied, 4)
    ship(supplied, arms={"A": 1, "B": 1})
    supplied.api("pharmacist").post("kits/shipments/1/cancel/", WHY)
    assert told("shipment 1 was cancelled") == ["investigator", "north"]
    ship(supplied, arms={"A": 1, "B": 1})
    missing = supplied.model.shipments.get(number=2).codes[:1]
    supplied.api("investigator").post("kits/shipments/2/receive/", {"missing": missing})
    assert told("shipment 2 arrived with missing") == ["pharmacist"]


def test_investigators_are_told_that_a_treatment_was_stopped(make_trial):
    arms = [{"code": code} for code in "ABC"]
    trial = make_trial({"name": "stratified", "procedure": {"name": "complete"}}, **KITS, arms=arms)
    trial.api("coordinator").post("amendments/", {"ratios": {"1": 0}, **WHY})
    assert told("treatment is stopped") == []
    trial.api("coordinator").post("amendments/", {"patients_go_on": {"1": False}, **WHY})
    assert told("treatment is stopped") == ["investigator"]


@pytest.mark.parametrize(("of_a", "of_b", "is_warned"), [(19, 1, True), (10, 10, False)])
def test_a_packing_run_straight_to_a_site_is_warned_of_like_a_shipment(supplied, of_a, of_b, is_warned):
    filling = {"batch": "1", "expires": "2199-01-01"}
    order = {"site": "1", "arms": {"A": {"count": of_a, **filling}, "B": {"count": of_b, **filling}}}
    warnings = supplied.api("pharmacist").post("kits/generate/", order).json()["warnings"]
    assert any("mostly of one arm" in warning for warning in warnings) == is_warned
