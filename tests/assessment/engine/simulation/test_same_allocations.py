"""Given a trial's draws, the simulator allocates as that trial does."""

import numpy as np
import pytest

from assessment.engine.simulation.allocation import allocate
from randomization import vault
from randomization.methods import MEASURES, METHODS, Design, parse_method
from tests.assessment.engine.simulation.factories import Secrets, cohort_of
from tests.randomization.methods.reference import CASE_NAMES, CASES
from tests.randomization.methods.running import FACTORS, Trial, patients, stratified
from tests.support.factories import MINIMIZATION

NAMES = FACTORS | {"site": [str(site) for site in range(5)]}
SECRETS = [bytes([number]) * 32 for number in range(2)]
WEIGHTS = {"site": 1, "sex": 0.5, "age": 2}


def assert_same(method, ratios=(1, 1), n=30, outside=None):
    """Two runs at once, each with its own patients and secret. Gives the interventions."""
    arrivals = [patients(n, seed=seed) for seed in range(2)]
    fixed = np.full(n, -1)
    for number, arm in (outside or {}).items():
        fixed[number] = arm
    cohort = cohort_of(arrivals, NAMES, fixed)
    simulated = allocate(parse_method(method), Design(ratios, NAMES), cohort, Secrets(SECRETS))
    for run, own in enumerate(arrivals):
        trial = Trial(method, ratios, secret=SECRETS[run])
        arms = []
        interventions = 0
        for levels, arm in zip(own, fixed.tolist(), strict=True):
            if arm < 0:
                outcome = trial.enrol(**levels)
                arm = outcome.arm
                interventions = interventions + outcome.intervened
            else:
                trial.count_outside(arm, **levels)
            arms.append(arm)
        assert simulated.arms[:, run].tolist() == arms
        assert interventions == (0 if simulated.interventions is None else simulated.interventions[run])
    return interventions


def test_every_kind_of_method_is_covered_here():
    assert set(METHODS) == {"stratified", "minimization", "crossover", "uploaded"}


@pytest.mark.parametrize(("procedure", "ratios"), CASES, ids=CASE_NAMES)
def test_stratified_lists_of_every_procedure(procedure, ratios):
    assert_same(stratified(strata=["sex", "age"], **procedure), ratios)


@pytest.mark.parametrize(("procedure", "ratios"), CASES, ids=CASE_NAMES)
def test_a_site_limit_over_every_procedure(procedure, ratios):
    assert assert_same(stratified(strata=["sex"], site_limit=1, **procedure), ratios) > 0


def test_a_site_limit_that_passes_over_more_entries_than_were_drawn(monkeypatch):
    monkeypatch.setattr("assessment.engine.simulation.site_limit.SPARE", 1)
    assert_same(stratified("random_allocation", length=200, site_limit=1), (1, 1, 1, 1, 1), n=80)


def test_more_strata_than_patients():
    assert_same(stratified(strata=["site", "sex", "age"], blocks=[2]), n=25)


@pytest.mark.parametrize("measure", MEASURES)
@pytest.mark.parametrize("ratios", [(1, 1), (2, 1), (1, 2, 2)])
def test_minimization_by_every_measure(measure, ratios):
    assert_same({"name": "minimization", "weights": WEIGHTS, "measure": measure}, ratios)


@pytest.mark.parametrize(
    "options",
    [
        {"burn_in": 7},
        {"overall_weight": 3},
        {"stratum_weight": 2},
        {"strata": ["site"], "weights": {"sex": 1, "age": 1}, "burn_in": 2, "stratum_weight": 1},
    ],
)
def test_minimization_with_its_options(options):
    assert_same({"name": "minimization", "weights": WEIGHTS, **options}, (1, 2))


@pytest.mark.parametrize("square", ["cyclic", "williams"])
def test_a_crossover(square):
    assert_same({"name": "crossover", "square": square, "length": 6, "strata": ["sex"]}, (1, 1, 1))


@pytest.mark.parametrize(
    ("method", "ratios"),
    [
        (stratified(blocks=[3], strata=["sex"]), (1, 2)),
        (stratified(blocks=[3], site_limit=1), (1, 2)),
        ({"name": "minimization", "weights": WEIGHTS}, (1, 2)),
        ({"name": "crossover", "length": 4}, (1, 1)),
    ],
)
def test_allocations_made_outside_count_as_in_the_trial(method, ratios):
    assert_same(method, ratios, outside={0: 1, 5: 1, 6: 1, 20: 0, 29: 1})


@pytest.mark.parametrize("method", [MINIMIZATION, stratified("random_blocks", ["sex"], 1, sizes=[2, 4])])
def test_a_trial_that_runs_in_the_database(make_trial, method):
    trial = make_trial(method, roles=["investigator"])
    generator = np.random.default_rng(1)
    for site, sex, age in generator.integers([2, 2, 3], size=(24, 3)).tolist():
        trial.enrol(site="12"[site], sex="FM"[sex], age=(50, 70, 90)[age])
    arrivals = [
        {"site": made.site.code, **made.levels} for made in trial.model.allocations.order_by("number")
    ]
    names = {factor: sorted({levels[factor] for levels in arrivals}) for factor in arrivals[0]}
    source = Secrets([vault.open_secret(trial.model.schemes.get())])
    simulated = allocate(parse_method(method), Design((1, 1), names), cohort_of([arrivals], names), source)
    assert ["AB"[arm] for arm in simulated.arms[:, 0]] == trial.arms()
