"""A useful first assessment: the usual candidates and criteria for a size and a ratio."""

from collections.abc import Sequence
from string import ascii_uppercase
from typing import Any

import numpy as np

from assessment.engine.responses import Power
from assessment.engine.spec import Spec, parse_spec
from assessment.engine.steps import Setting
from randomization.methods import Chain, parse_procedure
from randomization.methods.design import lowest_terms
from trialsite.documents import parse
from trialsite.errors import Invalid

USUAL_POWER = 0.8


def usual_spec(n: int, ratios: Sequence[int] = (1, 1)) -> dict[str, Any]:
    """A spec as JSON, with the procedures and criteria that are defined for this trial."""
    lowest_terms(ratios)
    arms = lettered_arms(ratios)
    spec = {"n": n, "arms": arms, "procedures": [{"name": "complete"}], "criteria": [{"name": "imbalance"}]}
    setting = parse_spec(spec).setting
    criteria = _criteria(setting)
    parsed = parse(Spec, spec | {"criteria": criteria}).criteria
    return spec | {
        "procedures": [each for each in _candidates(sum(setting.weights)) if _fits(each, setting)],
        "criteria": [each for each, kind in zip(criteria, parsed, strict=True) if not kind.check(setting)],
    }


def lettered_arms(ratios: Sequence[int]) -> list[dict[str, Any]]:
    return [{"code": code, "ratio": ratio} for code, ratio in zip(ascii_uppercase, ratios, strict=False)]


def _candidates(total: int) -> list[dict[str, Any]]:
    return [
        {"name": "complete"},
        {"name": "random_allocation"},
        {"name": "permuted_blocks", "blocks": [2 * total]},
        {"name": "random_blocks", "sizes": [2 * total, 3 * total, 4 * total]},
        {"name": "big_stick", "mti": 3},
        {"name": "maximal", "mti": 3},
        {"name": "efron", "p": 0.67},
        {"name": "chen", "mti": 3, "p": 0.67},
        {"name": "block_urn", "sets": 3},
        {"name": "mass_weighted_urn", "alpha": 2 * total},
    ]


def _fits(procedure: dict[str, Any], setting: Setting) -> bool:
    try:
        Chain(parse_procedure(procedure), setting.weights, setting.n)
    except Invalid:
        return False
    return True


def _criteria(setting: Setting) -> list[dict[str, Any]]:
    """The effects are sized as in Uschner and others: η is a quarter of d, and the trend rises by σ."""
    d = _detectable(setting) if setting.n > setting.arms else 1.0
    return [
        {"name": "selection_bias", "strategy": "convergence", "eta": d / 4},
        {"name": "chronological_bias", "trend": "linear", "theta": 1 / setting.n},
        {"name": "power", "d": d},
        {"name": "correct_guesses", "strategy": "convergence"},
        {"name": "imbalance", "measure": "maximal"},
        {"name": "deterministic"},
    ]


def _detectable(setting: Setting) -> float:
    """The difference that a trial in the exact ratio detects with the usual power, to four digits."""
    counts = np.ones((setting.arms, 1), np.int64)
    counts[0] = min(max(round(setting.n * setting.weights[0] / sum(setting.weights)), 1), setting.n - 1)
    low = 0.0
    high = 100.0
    for _ in range(30):
        d = (low + high) / 2
        low, high = (d, high) if Power(d=d).value(setting, counts, ())[0] < USUAL_POWER else (low, d)
    return float(f"{high:.4g}")
