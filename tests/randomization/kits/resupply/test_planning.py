"""The arithmetic, without a database."""

import random
from collections import Counter
from dataclasses import replace
from fractions import Fraction

import pytest

from benchmarks.resupply_inference import WatchedTrial
from benchmarks.resupply_model import Design, Trial, unequal_sites
from randomization.kits.resupply import planning
from randomization.kits.resupply.facts import LastKit, SiteFacts, TrialFacts

BLIND = TrialFacts({"A": 1, "B": 1}, is_blind=True, days=30, low_stock=2, kits_per_patient=1, visit_days=28)
OPEN = replace(BLIND, is_blind=False)
NEW = SiteFacts(enrols=True)


def plans(trial, *sites, depot=None, most=10**9):
    return planning.plan(trial, sites, Counter(depot or dict.fromkeys("ABC", 10**9)), most)


def is_fair(kits, ratios):
    """The manual's rule: every arm is there, and none reaches halfway from its share to the whole."""
    shares = {arm: Fraction(ratio, sum(ratios.values())) for arm, ratio in ratios.items()}
    return all(0 < Fraction(kits[arm], kits.total()) < (1 + share) / 2 for arm, share in shares.items())


def test_a_new_site_follows_the_plan_and_an_old_one_its_own_pace_within_the_caps():
    planned = replace(OPEN, planned_pace=0.4)
    first, _ = plans(planned, NEW, NEW)
    # 0.2 a day for 30 days. An arm's 3 are geometric, so 3 + 3 * sqrt(3 + 9) = 13.4, and one kit stays.
    assert first.demand.patients == pytest.approx(6)
    assert first.kits == {"A": 15, "B": 15}
    busy = replace(NEW, days_open=200, patients=33, recent_patients=11)
    idle = replace(NEW, days_open=200)
    # A typical site has (33 + 3) / (180 + 3 / 0.2) a day, which is one patient in 65 / 12 days.
    expected = [plan.demand.patients for plan in plans(planned, busy, idle)]
    assert expected == pytest.approx([30 * 34 / (90 + 65 / 12), 30 * 1 / (30 + 65 / 12)])
    assert sum(plan.demand.patients for plan in plans(replace(planned, places=4), busy, idle)) == (
        pytest.approx(4)
    )
    assert plans(planned, replace(busy, places=4))[0].kits == {"A": 5, "B": 5}
    assert plans(planned, replace(busy, enrols=False))[0].kits == {}


def test_a_burst_on_a_sites_first_day_is_spread_over_a_fortnight():
    burst = replace(NEW, enrolled=4, patients=4, recent_patients=4)
    expected = [plan.demand.patients for plan in plans(replace(OPEN, planned_pace=0.2), burst, NEW)]
    # A typical site has (4 + 3) / (14 + 3 / 0.1) a day.
    assert expected == pytest.approx([30 * 5 / (14 + 44 / 7), 30 * 7 / 44])


def test_later_kits_are_booked_until_the_last_visit_or_until_the_patient_stays_away():
    trial = replace(OPEN, days=35, kits_per_patient=4, visit_days=14)
    last_kits = [LastKit("A", 1, 0), LastKit("A", 1, 7), LastKit("C", 3, 20), LastKit("B", 1, 45)]
    site = SiteFacts(enrols=False, arms=frozenset("ABC"), last_kits=[*last_kits, LastKit(None, 2, 0)])
    [plan] = plans(trial, site)
    # On days 14 and 28; on days 7, 21 and 35; and the last visit of a late patient of a closed arm.
    assert plan.demand.booked == {"A": 5, "C": 1}
    assert plan.demand.loose_kits == 2


@pytest.mark.parametrize("ratios", [{"A": 1, "B": 1}, {"A": 2, "B": 1}, {"A": 1, "B": 1, "C": 4}])
def test_the_arms_of_a_sites_patients_change_neither_whether_it_gets_a_shipment_nor_its_size(ratios):
    """An investigator knows how many kits were used. Every way in which they could fall gives the same."""
    chance = random.Random(1)
    trial = replace(BLIND, ratios=ratios, planned_pace=0.1, kits_per_patient=3)
    full = plans(trial, NEW)[0].kits
    exceptions = 0
    for used in range(1, 13):
        sizes = set()
        for _ in range(20):
            arms = chance.choices(list(ratios), list(ratios.values()), k=used)
            last_kits = [LastKit(arm, 1, 5) for arm in arms]
            stock = full - Counter(arms)
            if stock.total() != full.total() - used:
                continue
            site = replace(NEW, stock=stock, enrolled=used, days_open=60, patients=used, last_kits=last_kits)
            [plan] = plans(trial, site)
            assert not plan.kits or is_fair(plan.kits, ratios)
            assert all(stock[arm] + plan.kits[arm] > 2 + arms.count(arm) for arm in ratios)
            exceptions += plan.need.is_for_one_arm
            if not plan.need.is_for_one_arm:
                sizes.add(plan.kits.total())
        assert len(sizes) == 1
    assert exceptions < 12


def test_two_patients_of_one_arm_bring_no_shipment_but_an_arm_that_is_gone_brings_a_mixed_one():
    assert plans(replace(BLIND, planned_pace=0.001), NEW)[0].kits == {"A": 5, "B": 5}
    quiet = replace(NEW, days_open=90, enrolled=2)
    for stock in ({"A": 3, "B": 5}, {"A": 4, "B": 4}):
        assert plans(replace(BLIND, planned_pace=0.001), replace(quiet, stock=Counter(stock)))[0].kits == {}
    [plan] = plans(BLIND, replace(quiet, stock=Counter(B=40)))
    assert plan.need.is_for_one_arm and is_fair(plan.kits, BLIND.ratios) and plan.kits["A"] > 2


def test_a_short_depot_serves_the_emptiest_first_and_every_shipment_stays_mixed():
    trial = replace(BLIND, planned_pace=0.6)
    sites = [replace(NEW, stock=Counter(A=9, B=9), enrolled=9), NEW, NEW]
    shared = [plan.kits for plan in plans(trial, *sites, depot={"A": 8, "B": 8})]
    assert shared == [{}, {"A": 4, "B": 4}, {"A": 4, "B": 4}]
    lopsided = [plan.kits for plan in plans(trial, *sites, depot={"A": 5, "B": 500})]
    assert lopsided == [{}, {"A": 3, "B": 8}, {"A": 2, "B": 5}]
    assert [plan.kits for plan in plans(trial, *sites, depot={"B": 500})] == [{}, {}, {}]
    assert sum(plan.kits.total() for plan in plans(trial, *sites, most=21)) == 21
    assert plans(replace(trial, is_blind=False), NEW, depot={"B": 3})[0].kits == {"B": 3}


def test_an_absurd_forecast_is_still_calculated():
    trial = replace(BLIND, days=545, kits_per_patient=1000, visit_days=1, planned_pace=10**4)
    assert plans(trial, NEW, most=100)[0].kits.total() == 100


def test_the_benchmarks_investigator_sorts_patients_by_arm_only_if_they_get_several_kits():
    def tally(kits):
        design = Design(kits_per_patient=kits)
        years = [WatchedTrial(design, unequal_sites(6, 30, seed), 365, 30, seed).run() for seed in range(3)]
        return sum(years, Counter())

    assert tally(1)["sure"] < tally(1)["pairs"] / 10
    several = tally(6)
    assert several["sure and right"] > 0.9 * several["sure"] > several["pairs"] / 10


def test_a_simulated_year_refuses_under_one_patient_in_a_hundred():
    design = Design((2, 1), kits_per_patient=3, shelf_life=180, other_life=30)
    years = [Trial(design, unequal_sites(12, 400, seed), 365, 400, seed).run() for seed in range(5)]
    tally = sum(years, Counter())
    assert tally["patients refused"] < tally["patients"] / 100
    assert tally["visits refused"] < tally["visits"] / 100
    assert tally["sent"] < 2 * tally["used"]
