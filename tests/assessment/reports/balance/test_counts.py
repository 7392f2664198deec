import random
from collections import Counter
from fractions import Fraction

import pytest

from assessment.reports.balance.counts import Balance
from tests.assessment.reports.factories import FEW, THREE_ARMS, act, amend, exported, give, report
from tests.support.factories import BLOCKS, MINIMIZATION

TWO_TO_ONE = [{"code": "A", "ratio": 4}, {"code": "B", "ratio": 2}]
COMPLETE = {"name": "stratified", "procedure": {"name": "complete"}}


def enrol_at_random(trial, count):
    chance = random.Random(len(trial.enrolled))
    for _ in range(count):
        trial.enrol(site=chance.choice("12"), sex=chance.choice("FM"), age=chance.choice([50, 70, 90]))


def test_the_report_equals_a_recount(make_trial):
    trial = make_trial(COMPLETE | {"strata": ["site", "sex"]}, roles=FEW, arms=THREE_ARMS)
    enrol_at_random(trial, 30)
    recount = Counter()
    bands = {50: "under 65", 70: "65 to under 80", 90: "80 or over"}
    for one in report(trial, "patients/")["results"]:
        site = one["site"]
        sex = one["factors"]["sex"]
        age = bands[one["factors"]["age"]]
        groups = [("", ""), ("site", site), ("sex", sex), ("age", age), ("stratum", f"{site} · {sex}")]
        recount.update((*group, one["arm"]) for group in groups)
    found = report(trial, "balance/")
    tables = {
        "": {"": found["overall"]},
        "site": found["sites"],
        "stratum": found["strata"],
        **found["factors"],
    }
    reported = {
        (name, level, arm): count
        for name, table in tables.items()
        for level, counts in table.items()
        for arm, count in counts.items()
    }
    assert Counter(reported) == recount
    assert sum(int(row["patients"]) for row in exported(trial, "balance")) == 5 * 30


def test_marginal_and_within_stratum_imbalance_are_not_swapped(make_trial):
    trial = make_trial(MINIMIZATION, roles=FEW)
    for sex, age, arm in [("M", 40, "A"), ("M", 90, "B"), ("F", 40, "B"), ("F", 90, "A")]:
        give(trial, arm, sex=sex, age=age)
    found = report(trial, "balance/")
    assert (found["marginal_imbalance"], found["stratum_imbalance"]) == (0, 1)


def test_at_two_to_one_the_exact_ratio_is_balanced_and_equal_counts_are_not(make_trial):
    trial = make_trial(COMPLETE, roles=FEW, arms=TWO_TO_ONE)
    give(trial, "AABAAB")
    give(trial, "ABABAB", site="2")
    balance = Balance(trial.access("statistician"))
    assert [group.imbalance for group in balance.sites.values()] == [0, 1.5]
    assert balance.overall.expected == pytest.approx([8, 4])
    assert [worst for _, worst in balance.over_time[:4]] == [0.5, 1, 0, 0.5]


def test_a_change_of_ratio_is_no_imbalance(make_trial):
    trial = make_trial(roles=FEW)
    for _ in range(4):
        trial.enrol()
    amend(trial, ratios={"A": 3})
    for _ in range(4):
        trial.enrol()
    found = report(trial, "balance/")
    assert (found["overall"], found["imbalance"]) == ({"A": 5, "B": 3}, 0)


def test_each_patient_counts_under_the_arms_and_ratio_of_their_version(make_trial):
    trial = make_trial(COMPLETE, roles=FEW)
    weights = {1: {"A": 1, "B": 1}, 2: {"A": 2, "B": 1, "C": 3}}
    weights[3] = {"A": 2, "C": 3}
    enrol_at_random(trial, 7)
    amend(trial, ratios={"A": 2}, new_arms=[{"code": "C", "ratio": 3}], new_levels={"sex": ["X"]})
    enrol_at_random(trial, 7)
    amend(trial, ratios={"B": 0})
    enrol_at_random(trial, 7)
    lead = {site: Counter(dict.fromkeys("ABC", Fraction())) for site in "12"}
    for row in exported(trial, "patients"):
        own = weights[int(row["version"])]
        for arm, weight in own.items():
            lead[row["site"]][arm] += Fraction(row["arm"] == arm, weight) - Fraction(1, sum(own.values()))
    found = Balance(trial.access("statistician"))
    assert {site.code: group.imbalance for site, group in found.sites.items()} == pytest.approx(
        {site: float(max(own.values()) - min(own.values())) for site, own in lead.items()}, abs=1e-6
    )
    assert found.overall.patients == 21
    assert found.factors["sex"][-1].counts == [0, 0, 0]


def test_an_allocation_to_a_closed_arm_is_counted_and_flagged_but_upsets_no_balance(make_trial):
    trial = make_trial(COMPLETE, roles=FEW, arms=THREE_ARMS)
    amend(trial, ratios={"C": 0})
    give(trial, "ABC")
    found = report(trial, "balance/")
    assert (found["overall"], found["imbalance"], found["outside"]) == ({"A": 1, "B": 1, "C": 1}, 0, 3)


def test_counts_follow_the_values_as_randomized_unless_the_corrected_ones_are_asked_for(make_trial):
    trial = make_trial(roles=FEW)
    give(trial, "AB")
    act(trial, 1, "correct", site="2", factors={"sex": "M"})
    act(trial, 2, "mark-error")
    first = report(trial, "balance/")
    now = report(trial, "balance/?values=corrected")
    assert first["sites"]["1"] == first["factors"]["sex"]["F"] == {"A": 1, "B": 1}
    assert now["sites"]["2"] == now["factors"]["sex"]["M"] == {"A": 1, "B": 0}
    assert trial.api("statistician").get("balance/?values=other").status_code == 400


def test_a_patient_who_arrives_meanwhile_is_in_none_of_the_counts(make_trial):
    trial = make_trial(roles=FEW)
    trial.enrol()
    access = trial.access("statistician")
    trial.enrol()
    assert Balance(access).overall.patients == 1


@pytest.mark.parametrize("activate", [True, False])
def test_a_trial_without_patients_has_counts_of_zero(make_trial, activate):
    found = report(make_trial(BLOCKS, roles=FEW, activate=activate), "balance/")
    assert found["overall"] == found["sites"]["2"] == found["factors"]["sex"]["F"] == {"A": 0, "B": 0}
    assert (found["strata"], found["alerts"], found["imbalance"]) == ({}, [], 0)
