"""Each measure against a plain calculation, a closed form, or carat."""

from collections import Counter, defaultdict
from fractions import Fraction
from math import comb, hypot

import numpy as np
import pytest

from assessment.engine.simulation import column, comparison, run
from assessment.engine.simulation.allocation import Allocations
from assessment.engine.simulation.measures import measure
from randomization.methods import Design, parse_method
from tests.assessment.engine.simulation.factories import BLOCKS, COMPLETE, cohort_of, simulate
from tests.randomization.methods.running import FACTORS, patients, stratified

NAMES = FACTORS | {"site": [str(site) for site in range(5)]}
CARAT_FACTORS = {
    "a": {"1": 0.4, "2": 0.3, "3": 0.2, "4": 0.1},
    "b": {"1": 0.5, "2": 0.5},
    "c": {"1": 0.5, "2": 0.3, "3": 0.2},
}


def spreads(arrivals, arms, factors, weights):
    counts = defaultdict(Counter)
    for patient, arm in zip(arrivals, arms, strict=True):
        counts[tuple(patient[factor] for factor in factors)][arm] += 1
    return [np.ptp([own[arm] / weight for arm, weight in enumerate(weights)]) for own in counts.values()]


def guessed(arrivals, arms, factors, weights):
    seen = defaultdict(Counter)
    right = 0
    for patient, arm in zip(arrivals, arms, strict=True):
        own = seen[tuple(patient[factor] for factor in factors)]
        lacks = [Fraction((own.total() + 1) * w, sum(weights)) - own[j] for j, w in enumerate(weights)]
        right += (lacks[arm] == max(lacks)) / lacks.count(max(lacks))
        own[arm] += 1
    return right / len(arms)


def projected_loss(arrivals, arms, weights):
    matrix = np.array([[p[f] == level for f, own in NAMES.items() for level in own] for p in arrivals], float)
    shares = np.array(weights) / sum(weights)
    excess = np.eye(len(weights))[arms] - shares
    fitted = matrix @ np.linalg.lstsq(matrix, excess, rcond=None)[0]
    return ((fitted**2).sum(axis=0) / shares).sum() / (len(weights) - 1)


@pytest.mark.parametrize("n", [6, 25, 80])
@pytest.mark.parametrize("weights", [(1, 1), (1, 2), (3, 1, 2)])
def test_the_measures_of_each_run_are_those_of_a_plain_count(n, weights):
    runs = [patients(n, seed=seed) for seed in range(3)]
    arms = np.random.default_rng(n).integers(len(weights), size=(n, 3)).astype(np.int8)
    method = parse_method(stratified("complete", ["sex", "age"]))
    found = measure(method, Design(weights, NAMES), cohort_of(runs, NAMES), Allocations(arms))
    for number, arrivals in enumerate(runs):
        own = arms[:, number].tolist()
        by = {factor: spreads(arrivals, own, [factor], weights) for factor in NAMES}
        strata = spreads(arrivals, own, NAMES, weights)
        expected = {
            "overall": spreads(arrivals, own, [], weights)[0],
            "marginal": sum(map(sum, by.values())) / 10,
            "worst_level": max(by["sex"] + by["age"]),
            "site": sum(by["site"]) / 5,
            "worst_site": max(by["site"]),
            "stratum": np.mean(strata),
            "worst_stratum": max(strata),
            "empty_strata": 6 - len({(patient["sex"], patient["age"]) for patient in arrivals}),
            "loss": projected_loss(arrivals, own, weights),
            "correct_guesses": guessed(arrivals, own, ["site"], weights),
            "correct_guesses_in_stratum": guessed(arrivals, own, NAMES, weights),
        }
        assert {name: found[name][number] for name in expected} == pytest.approx(expected, abs=1e-4)


def test_imbalance_by_level_and_by_stratum_are_not_swapped():
    names = {"sex": ["M", "F"], "age": ["young", "old"]}
    arrivals = [{"sex": sex, "age": age} for sex in names["sex"] for age in names["age"]]
    arms = Allocations(np.array([[0], [1], [1], [0]], np.int8))
    found = measure(parse_method(COMPLETE), Design((1, 1), names), cohort_of([arrivals], names), arms)
    assert (found["marginal"], found["stratum"]) == (0, 1)


@pytest.mark.parametrize(
    ("method", "overall", "marginal"),
    [
        ({"name": "minimization", "weights": dict.fromkeys(CARAT_FACTORS, 1), "p": 0.85}, 0.99, 1.05),
        (BLOCKS | {"strata": list(CARAT_FACTORS)}, 3.49, 2.02),
    ],
)
def test_the_means_of_carat_are_reproduced(method, overall, marginal):
    """carat 2.2.1 with 20,000 runs, rounded to two places: twice our runs."""
    result = simulate(method, n=200, runs=10_000, factors=CARAT_FACTORS)
    for name, expected in (("overall", overall), ("marginal", marginal)):
        error = result[name]["standard_error"]
        assert result[name]["mean"] == pytest.approx(expected, abs=3 * hypot(error, error / 2**0.5) + 0.005)


def near(summary, expected):
    return summary["mean"] == pytest.approx(expected, abs=4 * summary["standard_error"] + 1e-9)


def test_complete_randomization_meets_its_closed_forms():
    result = simulate(COMPLETE, n=200, runs=2000, factors=CARAT_FACTORS)
    assert near(result["overall"], 200 * comb(200, 100) / 2**200)
    assert near(result["loss"], 1 + 3 + 1 + 2)
    assert near(result["correct_guesses"], 0.5)
    assert result["unfinished_blocks"] is result["interventions"] is result["empty_strata"] is None


def test_blocks_of_four_at_ones_own_site_are_guessed_17_times_in_24():
    sites = {"columns": {"site": column("12" * 20)}, "replay": True}
    result = simulate(BLOCKS | {"strata": ["site"]}, patients=sites, runs=2000)
    assert near(result["correct_guesses"], 17 / 24)
    assert result["unfinished_blocks"]["max"] == result["worst_site"]["max"] == 0


def test_empty_strata_and_unfinished_blocks_follow_the_binomial():
    chances = CARAT_FACTORS["a"].values()
    result = simulate(BLOCKS | {"strata": ["a"]}, n=10, runs=4000, factors=CARAT_FACTORS)
    assert near(result["empty_strata"], sum((1 - p) ** 10 for p in chances))
    unfinished = sum(comb(10, k) * p**k * (1 - p) ** (10 - k) for p in chances for k in range(11) if k % 4)
    assert near(result["unfinished_blocks"], unfinished)
    assert result["levels"]["a"]["4"]["patients"] == pytest.approx(1, abs=0.06)


def test_a_block_of_random_size_is_unfinished_unless_the_list_ends_with_it():
    # Of blocks of 2 or 4, only 2 then 4 leaves four patients inside a block.
    assert near(
        simulate(stratified("random_blocks", sizes=[2, 4]), n=4, runs=4000)["unfinished_blocks"], 0.25
    )


def test_chunks_add_up_to_the_runs_asked_for_and_repeat_nothing(monkeypatch):
    monkeypatch.setattr("assessment.engine.simulation.pieces.CHUNK_CELLS", 10_000)
    spec = {"n": 20, "runs": 1001, "methods": [COMPLETE], "factors": CARAT_FACTORS}
    chunks = comparison.chunks(spec)
    assert len({comparison.run_chunk(spec, chunk) for chunk in chunks}) == len(chunks) > 3
    assert sum(chunk["runs"] for chunk in chunks) == 1001
    result = run(comparison, spec)["results"][0]
    assert near(result["overall"], 20 * comb(20, 10) / 2**20)
    assert sum(level["patients"] for level in result["levels"]["b"].values()) == pytest.approx(20)


def test_a_methods_figures_depend_on_the_seed_and_not_on_the_other_methods():
    spec = {"n": 30, "runs": 50, "factors": CARAT_FACTORS}
    together = run(comparison, {**spec, "methods": [BLOCKS, COMPLETE]})["results"][1]
    assert together == simulate(COMPLETE, **spec) != simulate(COMPLETE, **spec, seed=2)


def test_the_sentences_name_the_trade_off():
    spec = {"n": 100, "runs": 300, "factors": {"site": CARAT_FACTORS["a"]}, "yardstick": True}
    result = run(comparison, {**spec, "methods": [BLOCKS | {"strata": ["site"]}, BLOCKS]})
    text = " ".join(result["sentences"])
    assert "efficiency is smallest with method 1, but correct guesses are fewest with method 2" in text
    assert "guesses 50% of the allocations" in result["yardstick"]["portrait"]
    assert result["yardstick"]["label"] == "Complete randomization"
