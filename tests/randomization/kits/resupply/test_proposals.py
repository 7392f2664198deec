"""What a proposal reads from a real trial."""

from collections import Counter
from datetime import UTC, datetime, timedelta

from django.db import connection
from django.test.utils import CaptureQueriesContext
from django.utils import timezone

from benchmarks import resupply_model as model
from randomization.kits import shipments
from randomization.kits.resupply import proposals
from tests.randomization.kits.factories import KITS, WHY, add, generate
from tests.randomization.kits.test_closed_arms import ARMS, CLOSE_B, STOP_B, amend, blocks
from tests.support.factories import text_of
from trialsite.trials.models import Site, Trial

ROLES = ("investigator", "pharmacist")


def proposed(trial):
    answer = trial.api("pharmacist").get("kits/resupply/").json()
    answer["kits"] = {planned["site"]: planned["arms"] for planned in answer["shipments"]}
    answer["sites"] = {outlook["site"]: outlook for outlook in answer["sites"]}
    return answer


def in_days(days):
    return str(timezone.now().date() + timedelta(days=days))


def test_only_kits_that_last_are_counted_and_a_short_depot_is_stated(kit_trial):
    pharmacist = kit_trial.api("pharmacist")
    assert pharmacist.patch("kits/limits/", {"days_of_use": 5}).status_code == 200
    add(kit_trial, site=None, A=9, B=9)
    add(kit_trial, site=None, expires=in_days(39), A=4, B=3)
    add(kit_trial, expires=in_days(40), A=1, B=1)
    add(kit_trial, expires=in_days(39), A=50, B=50)
    pharmacist.post("kits/quarantine/", {"codes": add(kit_trial, A=1, B=1), **WHY})
    pharmacist.post("kits/shipments/", {"site": "1", "codes": add(kit_trial, site=None, A=2, B=2)})
    answer = proposed(kit_trial)
    assert (answer["until"], answer["depot"]) == (in_days(35), {"A": 9, "B": 9})
    assert answer["sites"]["1"]["stock"] == {"A": 3, "B": 3}
    assert answer["kits"] == {"1": {"A": 3, "B": 3}, "2": {"A": 6, "B": 6}}
    assert list(answer["sites"]) == ["2", "1"]
    said = " ".join(answer["warnings"])
    assert "short of Aspirin" in said and "less than they need: 2." in said and said.endswith(": 7.")
    page = text_of(kit_trial.page("pharmacist", "kits/resupply/"))
    assert "50 will expire" in page and "Out of kits" in page and "more.</strong>" in page


def test_sites_that_cannot_enrol_get_nothing_and_queries_do_not_grow_with_sites(make_trial):
    caps = [{"levels": {"site": "2"}, "cap": 0}]
    trial = make_trial(**KITS, roles=ROLES, caps=caps, cap=4)
    generate(trial, 50)
    access = trial.access("pharmacist")
    with CaptureQueriesContext(connection) as few:
        proposals.propose(access)
    more = {
        "paused": {"status": "paused"},
        "full": {"cap": 1, "enrolled": 1},
        "far": {"planned_opening": in_days(50)},
        "near": {"planned_opening": in_days(49)},
    }
    for code, columns in more.items():
        Site.objects.create(trial=access.trial, code=code, name=code, timezone="UTC", **columns)
    answer = proposed(trial)
    assert {code for code, site in answer["sites"].items() if site["expected_patients"]} == {"1", "near"}
    kits = answer["kits"]
    assert kits.keys().isdisjoint({"paused", "full", "far"})
    # Four patients can all be in one arm. One kit must stay, and two more allow for drift.
    assert max(kits["1"].values()) <= 7
    with CaptureQueriesContext(connection) as many:
        proposals.propose(access)
    assert len(many) == len(few)


def test_later_kits_follow_the_patient_and_a_closed_arm_until_it_is_stopped(make_trial):
    trial = make_trial(blocks(3), arms=ARMS, roles=ROLES, **KITS)
    generate(trial, 100)
    add(trial, A=2, B=2, C=2)
    number_in = {trial.enrol().allocation.arm: number for number in (1, 2, 3)}
    pharmacist = trial.api("pharmacist")
    pharmacist.post(f"patients/{number_in['A']}/kits/", {"visit": 2})
    assert "for visit 2" in proposed(trial)["warnings"][-1]
    assert pharmacist.patch("kits/resupply/settings/", {"cover_days": 0}).json()["fields"].keys() == {
        "cover_days"
    }
    changed = pharmacist.patch("kits/resupply/settings/", {"kits_per_patient": 4, "visit_days": 10})
    assert changed.json() == {"delivery_days": 7, "cover_days": 28, "kits_per_patient": 4, "visit_days": 10}

    def later_kits():
        return {code: site["expected_later_kits"] for code, site in proposed(trial)["sites"].items()}

    assert later_kits() == {"1": 2 + 3 + 3, "2": 0}
    trial.api("coordinator").post(f"patients/{number_in['B']}/correct/", {"site": "2", **WHY})
    trial.api("investigator").post(f"patients/{number_in['C']}/withdraw/", WHY)
    assert later_kits() == {"1": 2, "2": 3}
    amend(trial, CLOSE_B)
    generate(trial, 300)
    assert proposed(trial)["kits"]["2"]["B"] > 3
    amend(trial, STOP_B)
    assert later_kits() == {"1": 2, "2": 0}
    assert "B" not in proposed(trial)["kits"]["2"]


def test_the_target_starves_no_site_but_is_pointed_out_and_a_cap_limits_the_kits(make_trial):
    trial = make_trial(blocks(2), **KITS, roles=ROLES, target=8)
    generate(trial, 100)
    add(trial, A=7, B=7)
    for _ in range(7):
        trial.enrol()
    for state in ("is near: 7 of 8", "has been reached: 8 of 8"):
        answer = proposed(trial)
        assert answer["sites"]["1"]["expected_patients"] > 3 and min(answer["kits"]["1"].values()) > 3
        assert f"The target {state}" in answer["warnings"][0]
        trial.enrol()
    trial.api("coordinator").patch("", {"cap": 9})
    assert proposed(trial)["kits"] == {}


def test_a_closed_trial_is_not_sent_an_arm_that_came_after_its_last_patient(make_trial):
    trial = make_trial({"name": "stratified", "procedure": {"name": "complete"}}, roles=ROLES, **KITS)
    generate(trial, 100)
    add(trial, A=1, B=1)
    trial.api("pharmacist").patch("kits/resupply/settings/", {"kits_per_patient": 3})
    trial.enrol()
    amend(trial, {"new_arms": [{"code": "D"}]})
    assert proposed(trial)["kits"] == {}
    assert "Generate kits" in text_of(trial.page("pharmacist", "kits/resupply/"))
    assert trial.api("coordinator").post("close/", WHY).status_code == 200
    answer = proposed(trial)
    assert {site: set(kits) for site, kits in answer["kits"].items()} == {"1": {"A", "B"}}
    body = {"key": answer["key"], "shipments": answer["shipments"]}
    assert trial.api("pharmacist").post("kits/resupply/", body).json()["warnings"] == []


def test_a_draft_with_one_arm_has_nothing_to_supply(make_trial):
    trial = make_trial(None, activate=False, roles=ROLES, **KITS)
    Trial.objects.update(arms=trial.model.arms[:1])
    assert "nothing to supply" in text_of(trial.page("pharmacist", "kits/resupply/"))


def test_the_benchmarks_model_and_the_real_services_agree(make_trial, monkeypatch):
    assert run_side_by_side(make_trial, monkeypatch, sites=3, patients=14, days=100)["compared"] == 12


def run_side_by_side(make_trial, monkeypatch, sites, patients, days):
    """Runs a real trial day by day, tells the model what happened, and compares their proposals."""
    shelves = model.unequal_sites(sites, patients, seed=1, days=days)
    mirror = model.Trial(model.Design((2, 1), kits_per_patient=2), shelves, days, patients, seed=1)
    start = datetime(2150, 1, 1, tzinfo=UTC)
    clock = [start]
    monkeypatch.setattr(timezone, "now", lambda: clock[0])
    trial = make_trial(
        {"name": "stratified", "procedure": {"name": "complete"}},
        arms=[{"code": "A", "ratio": 2}, {"code": "B", "ratio": 1}],
        sites=[{"code": str(number)} for number in range(sites)],
        target=patients,
        planned_end=in_days(days),
        roles=ROLES,
        **KITS,
    )
    for number, shelf in enumerate(shelves):
        opens = in_days(shelf.opens)
        trial.model.sites.filter(code=str(number)).update(planned_opening=opens, opened_on=opens)
    generate(trial, 3 * patients + 30 * sites)
    pharmacist = trial.api("pharmacist")
    pharmacist.patch("kits/resupply/settings/", {"kits_per_patient": 2})
    due = {}
    tally = Counter()
    for day in range(days):
        clock[0] = start + timedelta(days=day)
        if day % model.COVER_DAYS == 0:
            tally["compared"] += resupply_both(trial, mirror, day)
        for number, shelf, patient in due.pop(day, []):
            assert pharmacist.post(f"patients/{number}/kits/", {"visit": 2}).status_code == 201
            shelf.kits[patient.arm].pop()
            patient.visit = 2
        for code, shelf in enumerate(shelves):
            for _ in range(shelf.arrivals.count(day)):
                if not all(shelf.usable(arm, day) for arm in "AB"):
                    tally["refused"] += 1
                    continue
                allocation = trial.enrol(site=str(code)).allocation
                patient = model.Patient(allocation.arm, enrolled=day, visit=1, last_kit=day)
                shelf.patients.append(patient)
                shelf.kits[patient.arm].pop()
                due.setdefault(day + 30, []).append((allocation.number, shelf, patient))
                tally["enrolled"] += 1
    return tally


def resupply_both(trial, mirror, day):
    answer = proposed(trial)
    for code, (shelf, plan) in enumerate(zip(mirror.sites, mirror.plans(day), strict=True)):
        assert answer["kits"].get(str(code), {}) == plan.kits, (day, code)
        for arm in plan.kits.elements():
            shelf.kits[arm].append(model.Kit(expires=model.ENDLESS, arrives=day))
    if answer["shipments"]:
        body = {"key": answer["key"], "shipments": answer["shipments"]}
        for shipment in trial.api("pharmacist").post("kits/resupply/", body).json()["shipments"]:
            shipments.receive(trial.access("pharmacist"), shipment["number"], shipments.Receipt())
    return len(mirror.sites)
