"""Runs the Berger–Exner test for selection bias (Berger and Exner 1999)."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from scipy.special import chdtrc, fdtrc

from randomization.methods import Chain, State, merge, successors
from randomization.methods.state import Floats, Ints

NEGLIGIBLE = 1e-9


def entry_probabilities(chain: Chain, arms: Sequence[int]) -> Iterator[list[float]]:
    """Yield each entry's chances of the arms, given the arms of the entries before it.

    It stops at an entry that cannot occur.
    """
    state = chain.start()
    weights = np.ones(1)
    for arm in arms:
        state, parents, next_arms, step_chances = successors(chain, state)
        weights = weights[parents] * step_chances
        fitting = next_arms == arm
        if not fitting.any():
            return
        yield np.bincount(next_arms, weights, chain.arms).tolist()
        table, weights = merge(state.table[:, fitting], weights[fitting])
        state = State(table)
        weights = weights / weights.sum()


def berger_exner(groups: Ints, probabilities: Floats, outcomes: Floats, *, binary: bool) -> dict[str, Any]:
    """Test whether, within an arm, the outcome depends on the allocation's `probabilities` (patients, arms).

    It can do so only if those who recruit foresaw the arm. `groups` tells apart the arms, and anything else
    to adjust for. Continuous outcomes get a linear model's F test, and binary ones a logistic model's score
    test.
    """
    _, groups, sizes = np.unique(groups, return_inverse=True, return_counts=True)

    def centred(values: Floats) -> Floats:
        within: Floats = values - (np.bincount(groups, values) / sizes)[groups]
        return within

    chances = np.column_stack([centred(arm_chances) for arm_chances in probabilities.T])
    residuals = centred(outcomes)
    fitted = outcomes - residuals
    score = chances.T @ residuals
    variances = fitted * (1 - fitted) if binary else np.ones(len(outcomes))
    # The chances add up to 1, so at least one direction holds nothing.
    information, directions = np.linalg.eigh(chances.T @ (chances * variances[:, None]))
    kept = information > NEGLIGIBLE
    explained = float(((score @ directions)[kept] ** 2 / information[kept]).sum())
    tested_degrees = int(kept.sum())
    residual_degrees = len(outcomes) - len(sizes) - tested_degrees
    total = float(residuals @ residuals)
    rounding_error = 1e-24 * (outcomes @ outcomes)
    if not tested_degrees or residual_degrees < 1 or total <= rounding_error:
        reason = "There are too few patients, or their probabilities or outcomes do not vary within the arms."
        return {"patients": len(outcomes), "p_value": None, "reason": reason}
    if binary:
        test = "score"
        statistic = explained
        degrees_of_freedom = [tested_degrees]
        p_value = chdtrc(tested_degrees, statistic)
    else:
        test = "F"
        # A perfect fit leaves nothing unexplained, and must not divide by zero.
        unexplained = max(total - explained, total * 1e-15)
        statistic = explained / tested_degrees / (unexplained / residual_degrees)
        degrees_of_freedom = [tested_degrees, residual_degrees]
        p_value = fdtrc(tested_degrees, residual_degrees, statistic)
    spreads = (chances * chances).sum(axis=0)
    slopes = [
        float(arm_score / spread) if spread > NEGLIGIBLE else None
        for arm_score, spread in zip(score, spreads, strict=True)
    ]
    return {
        "patients": len(outcomes),
        "test": test,
        "statistic": statistic,
        "degrees_of_freedom": degrees_of_freedom,
        "p_value": float(p_value),
        "slopes": slopes,
    }
