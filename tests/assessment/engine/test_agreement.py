"""Sufficient statistics, enumeration and simulation against one another, and against plain definitions."""

import random

import numpy as np
import pytest

from assessment.engine import assess, planning, sequences, summaries
from assessment.engine.parts import run_chunk
from assessment.engine.planning import chunks
from assessment.engine.results import combine
from assessment.engine.usual import lettered_arms
from randomization.methods import PROCEDURES
from tests.assessment.engine import by_hand, published
from tests.randomization.methods.reference import CASE_NAMES, CASES, EXAMPLES, distribution

FORCED = {"name": "deterministic"}
ANY_ARMS = [
    {"name": "power", "d": 1.5},
    {"name": "correct_guesses", "strategy": "convergence"},
    {"name": "correct_guesses", "strategy": "divergence"},
    {"name": "imbalance", "measure": "absolute"},
    {"name": "imbalance", "measure": "maximal"},
]
TWO_ARMS = [
    *published.CRITERIA,
    {"name": "imbalance", "measure": "final"},
    {"name": "combined_bias", "strategy": "divergence", "eta": 0.3, "trend": "step", "theta": -1, "n0": 4},
]
FIGURES = ("mean", "sd", "min", "max", "q05", "q25", "q50", "q75", "q95")
every_case = pytest.mark.parametrize(("procedure", "weights"), CASES, ids=CASE_NAMES)


def spec_for(procedure, weights=(1, 1), n=None, criteria=None, **more):
    return {
        "n": n or (14 if procedure["name"] == "hadamard" else 9 if len(weights) == 2 else 6),
        "arms": lettered_arms(weights),
        "alpha": 0.1,
        "sigma": 1.25,
        "procedures": [procedure],
        "criteria": criteria or [*(TWO_ARMS if weights == (1, 1) else ANY_ARMS), FORCED],
    } | more


def entry_of(spec, reference_set):
    return assess(spec | {"reference_set": reference_set})["results"][0]


def test_the_cases_cover_every_procedure():
    assert EXAMPLES.keys() == PROCEDURES.keys()


@every_case
def test_enumeration_lists_each_sequence_once_with_its_chance_and_values(procedure, weights):
    spec = spec_for(procedure, weights)
    rows = [
        (tuple(arms), chance, values)
        for batch in sequences(spec)
        for arms, chance, values in zip(batch.arms.tolist(), batch.probabilities, batch.values, strict=True)
    ]
    expected = distribution(procedure, weights, spec["n"])
    assert len(rows) == len(expected)
    assert {arms: chance for arms, chance, _ in rows} == pytest.approx(expected)
    for arms, _, values in random.Random(1).sample(rows, 2):
        right = [by_hand.value(criterion, arms, weights, 0.1, 1.25) for criterion in spec["criteria"][:-1]]
        assert values[:-1] == pytest.approx(right, abs=1e-9)


@every_case
def test_the_three_routes_agree(procedure, weights):
    spec = spec_for(procedure, weights, runs=1000)
    exact, listed, drawn = (entry_of(spec, way) for way in ("exact", "enumerated", "simulated"))
    assert {summary["route"] for summary in listed["criteria"][:-1]} == {"enumeration"}
    assert "statistics" in {summary["route"] for summary in exact["criteria"]}
    for one, other, run in zip(exact["criteria"], listed["criteria"], drawn["criteria"], strict=True):
        assert [one[name] for name in FIGURES] == pytest.approx([other[name] for name in FIGURES], abs=1e-9)
        assert run["mean"] == pytest.approx(one["mean"], abs=4.5 * one["sd"] / 1000**0.5 + 1e-9)
        assert run["standard_error"] == pytest.approx(run["sd"] / 999**0.5)
        assert one["min"] - 1e-9 <= run["min"] <= run["max"] <= one["max"] + 1e-9
    for name in ("imbalance", "correct_guess", "forced", "arm_chances"):
        assert np.allclose(exact["along"][name], drawn["along"][name], rtol=0.1, atol=0.07)


def test_simulation_agrees_with_sufficient_statistics_for_200_patients():
    criteria = [
        {"name": "selection_bias", "eta": 0.1},
        {"name": "chronological_bias", "theta": 0.005},
        *ANY_ARMS,
    ]
    spec = spec_for({"name": "chen", "mti": 3, "p": 0.6}, n=200, criteria=criteria, runs=4000)
    for one, run in zip(*(entry_of(spec, way)["criteria"] for way in ("exact", "simulated")), strict=True):
        assert one["route"] == "statistics"
        assert run["mean"] == pytest.approx(one["mean"], abs=4 * run["standard_error"] + 1e-6)


@pytest.mark.parametrize(
    ("weights", "criterion"),
    [((1, 1), published.CRITERIA[0]), ((1, 1), published.CRITERIA[5]), ((1, 2, 1), ANY_ARMS[0])],
)
@pytest.mark.parametrize("reference_set", ["simulated", "exact"])
def test_tests_on_simulated_responses_reject_as_often_as_worked_out(weights, criterion, reference_set):
    criteria = [criterion, criterion | {"responses": "simulated"}]
    spec = spec_for({"name": "random_allocation"}, weights, 16 if len(weights) == 2 else 12, criteria)
    worked_out, tested = entry_of(spec, reference_set)["criteria"]
    assert 0 < tested["standard_error"] < 0.006
    assert tested["mean"] == pytest.approx(worked_out["mean"], abs=4 * tested["standard_error"])


def test_each_positions_chance_shows_that_an_urn_does_not_preserve_an_unequal_ratio():
    urn = {"name": "block_urn", "sets": 2}
    blocks = {"name": "permuted_blocks", "blocks": [6]}
    found = [
        entry_of(spec_for(each, (2, 1), 9), "exact")["along"]["arm_chances"][0] for each in (urn, blocks)
    ]
    chances = distribution(urn, (2, 1), 9)
    assert found[0] == pytest.approx([sum(p for arms, p in chances.items() if not arms[i]) for i in range(9)])
    assert np.ptp(found[0]) > 0.01
    assert found[1] == pytest.approx([2 / 3] * 9)


def test_auto_is_exact_where_it_can_be_and_says_which_way_it_took():
    spec = spec_for({"name": "big_stick", "mti": 3}, n=40, criteria=published.CRITERIA[2:4], runs=100)
    entry = entry_of(spec, "auto")
    assert [summary["reference_set"] for summary in entry["criteria"]] == ["exact", "simulated"]
    assert (entry["reference_set"], entry["along"]["reference_set"]) == ("simulated", "exact")


def test_the_result_depends_on_the_seed_and_not_on_the_order_of_chunks(monkeypatch):
    spec = spec_for({"name": "complete"}, criteria=TWO_ARMS[2:3], reference_set="simulated", runs=25_000)
    [whole] = assess(spec)["results"][0]["criteria"]
    monkeypatch.setattr(planning, "CHUNK_WORK", 1)
    parts = [run_chunk(spec, chunk) for chunk in chunks(spec)]
    assert len(parts) == 3
    assert combine(spec, [*reversed(parts), parts[0]]) == assess(spec) != assess(spec | {"seed": 2})
    [pooled] = combine(spec, parts)["results"][0]["criteria"]
    assert [pooled[name] for name in FIGURES] == pytest.approx([whole[name] for name in FIGURES])
    with pytest.raises(ValueError, match="all of this spec's chunks"):
        combine(spec, parts[1:])


def test_a_quantile_is_the_smallest_value_whose_cumulative_probability_reaches_it():
    found = summaries.summarize(np.array([4.0, 1, 3, 2]), np.array([0.5, 0.05, 0.25, 0.2]))
    assert [found[name] for name in FIGURES] == pytest.approx([3.2, 0.86**0.5, 1, 4, 1, 2, 3, 4, 4])


def test_quantiles_stay_exact_when_there_are_too_many_values_to_sort():
    generator = np.random.default_rng(1)
    values = generator.lognormal(size=300_000)
    weights = generator.random(300_000)
    right = np.quantile(values, [0.05, 0.25, 0.5, 0.75, 0.95], weights=weights, method="inverted_cdf")
    found = summaries.Distribution.of(values, weights).thinned().summary()
    assert [found[name] for name in FIGURES[4:]] == right.tolist()
