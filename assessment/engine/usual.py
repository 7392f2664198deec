"""Suggests a first assessment, with the usual procedures and criteria for a size and a ratio."""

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
BISECTIONS = 30


def usual_spec(n: int, ratios: Sequence[int] = (1, 1)) -> dict[str, Any]:
    """Return a spec as JSON, with the usual procedures and criteria that are defined for this trial."""
    # This refuses a bad ratio before any arms are made from it.
    lowest_terms(ratios)
    arms = lettered_arms(ratios)
    spec = {"n": n, "arms": arms, "procedures": [{"name": "complete"}], "criteria": [{"name": "imbalance"}]}
    setting = parse_spec(spec).setting
    criteria = _criteria(setting)
    parsed = parse(Spec, spec | {"criteria": criteria}).criteria
    procedures = [procedure for procedure in _candidates(sum(setting.weights)) if _fits(procedure, setting)]
    fitting = [
        document for document, criterion in zip(criteria, parsed, strict=True) if not criterion.check(setting)
    ]
    return spec | {"procedures": procedures, "criteria": fitting}


def lettered_arms(ratios: Sequence[int]) -> list[dict[str, Any]]:
    """Return arms with the codes A, B, C, ... and these ratios, as JSON."""
    return [{"code": code, "ratio": ratio} for code, ratio in zip(ascii_uppercase, ratios, strict=False)]


def _candidates(total: int) -> list[dict[str, Any]]:
    """Return the usual procedures for a ratio whose lowest terms add up to `total`."""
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
    """Return the usual criteria.

    The effects are sized as in Uschner and others: η is a quarter of d, and the trend rises by σ.
    """
    d = _detectable_difference(setting) if setting.n > setting.arms else 1.0
    return [
        {"name": "selection_bias", "strategy": "convergence", "eta": d / 4},
        {"name": "chronological_bias", "trend": "linear", "theta": 1 / setting.n},
        {"name": "power", "d": d},
        {"name": "correct_guesses", "strategy": "convergence"},
        {"name": "imbalance", "measure": "maximal"},
        {"name": "deterministic"},
    ]


def _detectable_difference(setting: Setting) -> float:
    """Find, to four digits, the difference that a trial in the exact ratio detects with the usual power."""
    counts = np.ones((setting.arms, 1), np.int64)
    first_arm_size = round(setting.n * setting.weights[0] / sum(setting.weights))
    counts[0] = min(max(first_arm_size, 1), setting.n - 1)
    low = 0.0
    high = 100.0
    for _ in range(BISECTIONS):
        d = (low + high) / 2
        power = Power(d=d).value(setting, counts, ())[0]
        if power < USUAL_POWER:
            low = d
        else:
            high = d
    return float(f"{high:.4g}")
