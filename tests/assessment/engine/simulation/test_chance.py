"""Imbalances against what the method gives by chance."""

import numpy as np
import pytest
from scipy import stats

from assessment.engine.simulation import chance, run
from tests.assessment.engine.simulation.factories import BLOCKS, COMPLETE, segment
from tests.randomization.methods.running import Trial, patients
from trialsite.errors import Invalid

MINIMIZATION = {"name": "minimization", "weights": {"site": 1, "sex": 1}, "p": 0.8}


def test_under_complete_randomization_the_tail_is_the_binomials():
    arrivals = [{"site": "1"}] * 20 + [{"site": "2"}] * 10
    result = run(
        chance, {"segments": [segment(COMPLETE, arrivals, [0] * 14 + [1] * 11 + [0] * 5)], "runs": 20_000}
    )
    first = result["sites"]["1"]
    assert (first["counts"], first["observed"], result["sites"]["2"]["observed"]) == ({"A": 14, "B": 6}, 8, 0)
    assert first["tail_probability"] == pytest.approx(2 * stats.binom.cdf(6, 20, 0.5), abs=0.01)
    assert first["expected"] == pytest.approx(20 * stats.binom.pmf(10, 20, 0.5), abs=0.1)
    assert result["flagged"] == []


def test_a_subverted_site_stands_out_among_a_hundred():
    arrivals = patients(1500, sites=100)
    trial = Trial(MINIMIZATION)
    arms = []
    for levels in arrivals:
        if levels["site"] == "7":
            trial.count_outside(0, **levels)
        arms.append(0 if levels["site"] == "7" else trial.enrol(**levels).arm)
    result = run(chance, {"segments": [segment(MINIMIZATION, arrivals, arms)], "runs": 500})
    assert result["flagged"] == [{"factor": "site", "level": "7"}]


def test_an_imbalance_that_the_method_cannot_give_is_flagged():
    result = run(chance, {"segments": [segment(BLOCKS, [{"site": "1"}] * 8, [0, 0, 0, 1, 0, 1, 0, 1])]})
    assert (result["overall"]["observed"], result["overall"]["max"]) == (2, 0)
    assert result["overall"]["flagged"]


def test_a_faultless_trial_is_flagged_no_more_often_than_alpha():
    generator = np.random.default_rng(1)
    arrivals = patients(60, sites=8)
    flagged = 0
    for seed in range(80):
        real = segment(COMPLETE | {"strata": ["site"]}, arrivals, generator.integers(2, size=60))
        flagged += bool(run(chance, {"segments": [real], "runs": 39, "alpha": 0.2, "seed": seed})["flagged"])
    assert stats.binomtest(flagged, 80, 0.2).pvalue > 0.005


def test_each_version_is_measured_against_its_own_ratio_and_arms():
    four = [{"site": "1"}] * 4
    segments = [segment(BLOCKS, four, [0, 1, 1, 0]), segment(BLOCKS, four, [0, 0, 1, 0], (3, 1), codes="AC")]
    overall = run(chance, {"segments": segments, "runs": 100})["overall"]
    assert (overall["counts"], overall["observed"], overall["max"]) == ({"A": 5, "B": 2, "C": 1}, 0, 0)


def test_too_few_runs_to_flag_anything_are_refused():
    with pytest.raises(Invalid, match="under 100 runs"):
        chance.chunks({"segments": [segment(BLOCKS, [{"site": "1"}], [0])], "runs": 50})
