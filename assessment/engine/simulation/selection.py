"""The Berger–Exner test for selection bias (Berger and Exner 1999)."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from scipy.special import chdtrc, fdtrc

from randomization.methods import Chain, State, merge, successors
from randomization.methods.state import Floats, Ints

NEGLIGIBLE = 1e-9


def foreseen(chain: Chain, arms: Sequence[int]) -> Iterator[list[float]]:
    """Each entry's chances of the arms, given those before. It stops at an entry that cannot occur."""
    state = chain.start()
    weights = np.ones(1)
    for arm in arms:
        state, parents, following, steps = successors(chain, state)
        weights = weights[parents] * steps
        fitting = following == arm
        if not fitting.any():
            return
        yield np.bincount(following, weights, chain.arms).tolist()
        table, weights = merge(state.table[:, fitting], weights[fitting])
        state = State(table)
        weights = weights / weights.sum()


def berger_exner(groups: Ints, probabilities: Floats, outcomes: Floats, *, binary: bool) -> dict[str, Any]:
    """Within an arm, does the outcome depend on the chances (patients, arms) that the allocation had?

    It can only if those who recruit foresaw the arm. `groups` tells the arms apart, and anything else to
    adjust for. Continuous outcomes get a linear model's F test, binary ones a logistic model's score test.
    """
    _, groups, sizes = np.unique(groups, return_inverse=True, return_counts=True)

    def centred(values: Floats) -> Floats:
        within: Floats = values - (np.bincount(groups, values) / sizes)[groups]
        return within

    chances = np.column_stack([centred(own) for own in probabilities.T])
    residuals = centred(outcomes)
    fitted = outcomes - residuals
    score = chances.T @ residuals
    variances = fitted * (1 - fitted) if binary else np.ones(len(outcomes))
    # The chances add up to 1, so at least one direction holds nothing.
    information, directions = np.linalg.eigh(chances.T @ (chances * variances[:, None]))
    kept = information > NEGLIGIBLE
    explained = float(((score @ directions)[kept] ** 2 / information[kept]).sum())
    tested = int(kept.sum())
    spare = len(outcomes) - len(sizes) - tested
    total = float(residuals @ residuals)
    if not tested or spare < 1 or total <= 1e-24 * (outcomes @ outcomes):
        reason = "There are too few patients, or their chances or outcomes do not vary within the arms."
        return {"patients": len(outcomes), "p_value": None, "reason": reason}
    statistic = explained if binary else explained / tested / (max(total - explained, total * 1e-15) / spare)
    spread = (chances * chances).sum(axis=0)
    return {
        "patients": len(outcomes),
        "test": "score" if binary else "F",
        "statistic": statistic,
        "degrees_of_freedom": [tested] if binary else [tested, spare],
        "p_value": float(chdtrc(tested, statistic) if binary else fdtrc(tested, spare, statistic)),
        "slopes": [
            float(top / low) if low > NEGLIGIBLE else None for top, low in zip(score, spread, strict=True)
        ],
    }
