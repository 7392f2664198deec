from fractions import Fraction
from itertools import combinations

import numpy as np
import pytest

from randomization.methods import MEASURES, Design, parse_method, pick, virtual_arms
from tests.randomization.methods.reference import SECRET, draw
from tests.randomization.methods.running import FACTORS, Trial, patients


def minimization(**settings):
    return {"name": "minimization", "weights": {"site": 1, "sex": 1, "age": 1}, **settings}


def chances(counts, **settings):
    return parse_method(minimization(**settings)).probabilities(np.array(counts)[:, :, None])[:, 0].tolist()


def score(measure, counts, arm):
    added = [count + (index == arm) for index, count in enumerate(counts)]
    return {
        "range": max(added) - min(added),
        "variance": sum((a - b) ** 2 for a, b in combinations(added, 2)),
        "totals": counts[arm],
        "votes": int(counts[arm] > min(counts)),
    }[measure]


def simulate(method, design, levels, uniforms):
    """Arms (patients, runs), for levels {factor: (patients, runs)} given as numbers below 5."""
    runs = np.arange(uniforms.shape[1])
    terms = method.terms
    tables = [np.zeros((sum(design.weights), 5 ** len(term), len(runs)), int) for term in terms]
    arms = np.empty(uniforms.shape, int)
    for patient, uniform in enumerate(uniforms):
        cells = [
            sum((levels[name][patient] * 5**k for k, name in enumerate(term)), 0 * runs) for term in terms
        ]
        counts = np.array([table[:, cell, runs] for table, cell in zip(tables, cells, strict=True)])
        arms[patient] = pick(method.probabilities(counts), uniform)
        for table, cell in zip(tables, cells, strict=True):
            table[arms[patient], cell, runs] += 1
    return virtual_arms(design)[arms]


@pytest.mark.parametrize(
    ("measure", "scores"), [("range", [4, 6]), ("variance", [8, 20]), ("totals", [33, 36]), ("votes", [1, 2])]
)
def test_gores_patient_61_is_steered_to_simple_mastectomy(measure, scores):
    names = ["menopause", "size", "nodes"]
    method = minimization(weights=dict.fromkeys(names, 1), measure=measure, p=0.75)
    trial = Trial(method, factors={name: ["hers", "other"] for name in names})
    for arm, counts in enumerate([(8, 12, 13), (7, 13, 16)]):
        for index in range(30):
            levels = ["hers" if index < count else "other" for count in counts]
            trial.count_outside(arm, **dict(zip(names, levels, strict=True)))
    working = trial.enrol(**dict.fromkeys(names, "hers")).working
    assert (working["scores"], working["probabilities"]) == (scores, [0.75, 0.25])


@pytest.mark.parametrize("measure", MEASURES)
@pytest.mark.parametrize("ratios", [(1, 1), (1, 1, 1), (2, 1)])
@pytest.mark.parametrize("strata", [[], ["age"]])
def test_each_allocation_is_what_a_recount_of_the_history_gives(measure, ratios, strata):
    terms = {(): "0.5", ("site",): "0.1", ("sex",): "0.2", ("site", "sex"): "0.3"}
    extras = {"overall_weight": 0.5, "stratum_weight": 0.3, "burn_in": 4, "strata": strata}
    trial = Trial(minimization(weights={"site": 0.1, "sex": 0.2}, measure=measure, **extras), ratios)
    arms = [arm for arm, ratio in enumerate(ratios) for _ in range(ratio)]
    history = []
    for number, levels in enumerate(patients(60, sites=3), start=1):
        scores = [0] * len(arms)
        for term, weight in terms.items():
            alike = [arm for other, arm in history if all(other[f] == levels[f] for f in (*term, *strata))]
            counts = [alike.count(arm) for arm in range(len(arms))]
            scores = [total + Fraction(weight) * score(measure, counts, j) for j, total in enumerate(scores)]
        burning = sum(all(other[f] == levels[f] for f in strata) for other, _ in history) < 4
        best = [burning or each == min(scores) for each in scores]
        rest = 0.2 / (len(arms) - 1)
        expected = [(0.8 + rest * (sum(best) - 1)) / sum(best) if is_best else rest for is_best in best]
        virtual = int((np.cumsum(expected) <= draw(SECRET, "minimization", number)).sum())
        outcome = trial.enrol(**levels)
        assert outcome.working["scores"] == list(map(float, scores))
        assert outcome.working["probabilities"] == pytest.approx(np.bincount(arms, expected))
        assert outcome.arm == arms[virtual]
        history.append((levels, virtual))


def test_two_tied_best_arms_of_three_stay_likelier_than_the_worst():
    assert chances([[0, 0, 1]] * 2, weights={"sex": 1}, p=0.8) == pytest.approx([0.45, 0.45, 0.1])


@pytest.mark.parametrize("weights", [(0.1, 0.2, 0.3), (1 / 3, 2 / 3, 1)])
def test_scores_that_differ_only_by_rounding_are_tied(weights):
    counts = [[1, 1], [1, 0], [1, 0], [0, 1]]
    assert chances(counts, weights=dict(zip("abc", weights, strict=True)), measure="totals") == [0.5, 0.5]


def test_the_balance_of_margins_and_of_strata_are_not_confused():
    def scores(**settings):
        trial = Trial(minimization(measure="range", **settings))
        for sex, age, arm in [("M", "young", 0), ("M", "old", 1), ("F", "young", 1), ("F", "old", 0)]:
            trial.count_outside(arm, sex=sex, age=age)
        return trial.enrol(sex="M", age="young").working["scores"]

    assert scores(weights={"sex": 1, "age": 1}) == [2, 2]
    assert scores(weights={"sex": 0, "age": 0}, stratum_weight=1) == [2, 0]


@pytest.mark.parametrize("measure", MEASURES)
def test_at_two_to_one_every_position_has_a_chance_of_two_thirds(measure):
    generator = np.random.default_rng(1)
    method = parse_method(minimization(measure=measure))
    levels = {factor: generator.integers(2, size=(12, 8000)) for factor in FACTORS}
    arms = simulate(method, Design((2, 1), FACTORS), levels, generator.random((12, 8000)))
    assert (arms == 0).mean(axis=1) == pytest.approx([2 / 3] * 12, abs=0.021)


def test_the_balance_reached_is_that_of_carat():
    generator = np.random.default_rng(1)
    shape = (200, 2000)
    shares = {"site": [0.4, 0.3, 0.2, 0.1], "sex": [0.5, 0.5], "age": [0.5, 0.3, 0.2]}
    levels = {factor: generator.choice(len(p), shape, p=p) for factor, p in shares.items()}
    method = parse_method(minimization(p=0.85))
    signs = 1 - 2 * simulate(method, Design((1, 1), FACTORS), levels, generator.random(shape))
    margins = [
        abs((signs * (levels[f] == k)).sum(0)).mean() for f, p in shares.items() for k in range(len(p))
    ]
    assert abs(signs.sum(0)).mean() == pytest.approx(0.99, abs=0.1)
    assert np.mean(margins) == pytest.approx(1.05, abs=0.04)


def test_a_vectorized_run_makes_the_allocations_of_a_running_trial():
    trial = Trial(minimization(stratum_weight=2, burn_in=3), (1, 2))
    arrivals = patients(100)
    names = {**FACTORS, "site": list("01234")}
    levels = {factor: np.c_[[names[factor].index(each[factor]) for each in arrivals]] for factor in names}
    arms = simulate(trial.method, trial.design, levels, trial.draws.uniforms("minimization", 1, 100)[:, None])
    assert arms[:, 0].tolist() == [trial.enrol(**each).arm for each in arrivals]


def test_neither_the_order_of_fields_nor_a_common_divisor_changes_anything():
    first = Trial(minimization(weights={"site": 1, "sex": 2, "age": 3}), (2, 1))
    second = Trial(minimization(weights={"age": 3, "sex": 2, "site": 1}), (4, 2))
    for levels in patients(40):
        assert first.enrol(**levels) == second.enrol(**dict(reversed(levels.items())))


def test_allocations_made_outside_are_shared_among_an_arms_virtual_arms():
    trial = Trial(minimization(), (2, 1))
    for _ in range(4):
        trial.count_outside(0, sex="F", age="old")
    assert trial.enrol(sex="F", age="old").working["counts"]["sex=F"] == [2, 2, 0]


def test_a_patient_has_few_records_and_none_grows_with_the_sites():
    trial = Trial(minimization())
    assert {len(trial.enrol(**levels).records) for levels in patients(300, sites=200)} == {3}
    assert max(map(len, trial.stored.values())) < 200
