"""The re-randomization test and the Berger–Exner test."""

from itertools import combinations, product
from math import sqrt

import numpy as np
import pytest
from scipy import stats

from assessment.engine.simulation import rerandomization, run
from assessment.engine.simulation.selection import berger_exner, entry_probabilities
from randomization.methods import Chain, parse_procedure
from tests.assessment.engine.simulation.factories import BLOCKS, COMPLETE, segment
from tests.randomization.methods.running import Trial, patients
from trialsite.errors import Invalid

OUTCOMES = [3.1, 0.4, 2.9, 1.2, 4.0, 1.9, 0.7, 2.2]
ALLOCATED = [0, 1, 0, 1, 0, 1, 1, 0]
EIGHT = [{"site": site, "sex": sex} for site, sex in zip("11221212", "FMFFMMFM", strict=True)]
MINIMIZATION = {"name": "minimization", "weights": {"site": 1, "sex": 1}, "p": 0.8}


def analyse(*segments, outcome="continuous", runs=20_000, seed=1):
    return run(rerandomization, {"segments": segments, "outcome": outcome, "runs": runs, "seed": seed})


def difference(arms, outcomes):
    groups = [
        [y for a, y in zip(arms, outcomes, strict=True) if a == arm and y is not None] for arm in (0, 1)
    ]
    return np.mean(groups[0]) - np.mean(groups[1]) if all(groups) else 0


def chance_under_blocks(arms):
    return (sum(arms[:4]) == sum(arms[4:]) == 2) / 36


def chance_under_minimization(arms):
    chance = 1
    for now, arm in enumerate(arms):
        alike = [sum(EIGHT[then][f] == EIGHT[now][f] for f in ("site", "sex")) for then in range(now)]
        lead = sum(count if arms[then] == arm else -count for then, count in enumerate(alike))
        chance *= 0.5 if lead == 0 else 0.8 if lead < 0 else 0.2
    return chance


def assert_near(result, exact):
    assert result["standard_error"] == pytest.approx(sqrt(exact * (1 - exact) / result["runs"]), rel=0.1)
    assert result["p_value"] == pytest.approx(exact, abs=4 * result["standard_error"])


@pytest.mark.parametrize(
    ("method", "chance"),
    [(BLOCKS, chance_under_blocks), (MINIMIZATION, chance_under_minimization), (COMPLETE, lambda _: 1 / 256)],
)
@pytest.mark.parametrize(
    ("kind", "outcomes"),
    [
        ("continuous", OUTCOMES),
        ("continuous", [1e9 + value for value in (3, 1, 3, 2, 4, 2, 1, 2)]),
        ("continuous", [*OUTCOMES[:2], None, *OUTCOMES[3:]]),
        ("binary", [1, 0, 1, 0, 1, 1, 0, 1]),
    ],
)
def test_the_p_value_is_that_of_full_enumeration(method, chance, kind, outcomes):
    observed = difference(ALLOCATED, outcomes)
    extreme = [a for a in product((0, 1), repeat=8) if abs(difference(a, outcomes)) >= abs(observed) - 1e-6]
    result = analyse(segment(method, EIGHT, ALLOCATED, outcomes=outcomes), outcome=kind)
    assert result["observed"] == pytest.approx(observed)
    assert_near(result, sum(map(chance, extreme)))


def test_three_arms_are_compared_by_the_sum_of_squares_between_them():
    def squares(*pairs):
        return sum(2 * (np.take(OUTCOMES, pair).mean() - np.mean(OUTCOMES[:6])) ** 2 for pair in pairs)

    splits = [
        (first, second, list(set(range(6)) - {*first, *second}))
        for first in combinations(range(6), 2)
        for second in combinations(set(range(6)) - set(first), 2)
    ]
    method = {"name": "stratified", "procedure": {"name": "permuted_blocks", "blocks": [6]}}
    result = analyse(segment(method, EIGHT[:6], [0, 1, 0, 1, 2, 2], (1, 1, 1), outcomes=OUTCOMES[:6]))
    observed = squares((0, 2), (1, 3), (4, 5))
    assert result["observed"] == pytest.approx(observed)
    assert_near(result, np.mean([squares(*split) >= observed - 1e-9 for split in splits]))


def test_allocations_made_outside_keep_their_arm_in_every_rerun():
    result = analyse(segment(COMPLETE, EIGHT, ALLOCATED, outcomes=OUTCOMES, outside=[0, 1, 2, 3, 4]))
    reruns = [abs(difference([*ALLOCATED[:5], *rest], OUTCOMES)) for rest in product((0, 1), repeat=3)]
    assert_near(result, np.mean(np.array(reruns) >= abs(difference(ALLOCATED, OUTCOMES)) - 1e-9))


def test_a_change_of_ratio_does_not_turn_a_trend_into_an_effect():
    late = {"name": "stratified", "procedure": {"name": "permuted_blocks", "blocks": [4]}}
    result = analyse(
        segment(BLOCKS, EIGHT, ALLOCATED, outcomes=[0] * 8),
        segment(late, EIGHT, [0, 0, 0, 1] * 2, (3, 1), outcomes=[5] * 8),
        runs=200,
    )
    assert (result["observed"], result["p_value"]) == (0, 1)


@pytest.mark.parametrize(
    "method", [{"name": "stratified", "procedure": {"name": "efron", "p": 0.6}}, MINIMIZATION]
)
def test_the_level_holds_under_the_null_with_a_time_trend(method):
    """With 19 reruns a valid p-value is uniform on 1/20 to 1. The trend is eight times the noise."""
    generator = np.random.default_rng(1)
    found = []
    for number in range(140):
        trial = Trial(method, secret=generator.bytes(32))
        arrivals = patients(16, 2, number)
        arms = [trial.enrol(**levels).arm for levels in arrivals]
        outcomes = (np.linspace(0, 8, 16) + generator.normal(size=16)).tolist()
        found.append(
            analyse(segment(method, arrivals, arms, outcomes=outcomes), runs=19, seed=number)["p_value"]
        )
    for level in (0.05, 0.25, 0.5):
        assert stats.binomtest(sum(p <= level for p in found), 140, level).pvalue > 0.005


@pytest.mark.parametrize(
    ("outcomes", "kind", "message"),
    [
        ([2, *[0] * 7], "binary", "0, 1 or null"),
        ([1, None, 2, *[None] * 5], "continuous", "at least two arms"),
    ],
)
def test_outcomes_that_cannot_be_tested_are_refused(outcomes, kind, message):
    with pytest.raises(Invalid, match=message):
        analyse(segment(BLOCKS, EIGHT, ALLOCATED, outcomes=outcomes), outcome=kind)


@pytest.fixture(scope="module")
def listed():
    """The arms of 200 patients in blocks of 4, and the chances that each had."""
    trial = Trial(BLOCKS)
    outcomes = [trial.enrol() for _ in range(200)]
    return np.array([o.arm for o in outcomes]), np.array([o.working["probabilities"] for o in outcomes])


def test_berger_exner_is_the_regression_on_the_chance_given_the_arm(listed):
    arms, chances = listed
    outcomes = np.random.default_rng(1).normal(size=200) + 3 * arms + 0.4 * chances[:, 0]
    matrix = np.column_stack([np.ones(200), arms, chances[:, 0]])
    slopes, (residual,), *_ = np.linalg.lstsq(matrix, outcomes, rcond=None)
    t = slopes[2] / sqrt(residual / 197 * np.linalg.inv(matrix.T @ matrix)[2, 2])
    result = berger_exner(arms, chances, outcomes, binary=False)
    assert (result["statistic"], result["slopes"][0]) == pytest.approx((t**2, slopes[2]))
    assert result["p_value"] == pytest.approx(2 * stats.t.sf(abs(t), 197))


@pytest.mark.parametrize("binary", [False, True])
def test_berger_exner_holds_its_level_under_a_true_effect_and_finds_chosen_patients(listed, binary):
    arms, chances = listed
    generator = np.random.default_rng(2)

    def rejections(bias, trials):
        drawn = generator.normal(size=(trials, 200)) + 0.5 * arms + bias * (chances[:, 0] - 0.5)
        tests = (berger_exner(arms, chances, (y > 0) * 1.0 if binary else y, binary=binary) for y in drawn)
        return sum(test["p_value"] < 0.05 for test in tests)

    assert stats.binomtest(rejections(0, 600), 600, 0.05).pvalue > 0.005
    assert rejections(2, 50) >= 45


def test_berger_exner_says_when_nothing_could_be_foreseen():
    fair = segment(COMPLETE, EIGHT, ALLOCATED, outcomes=OUTCOMES, probabilities=[[0.5, 0.5]] * 8)
    assert analyse(fair, runs=20)["selection_bias"]["p_value"] is None


def test_an_onlooker_who_cannot_see_the_block_sizes_weighs_them():
    # After A, a block of 2 and one of 4 are equally likely. They give A again with chance 0 and 1/3.
    chain = Chain(parse_procedure({"name": "random_blocks", "sizes": [2, 4]}), (1, 1))
    assert [chances[0] for chances in entry_probabilities(chain, [0, 0, 1, 0])] == pytest.approx(
        [1 / 2, 1 / 6, 0]
    )
