"""Measures how often an investigator guesses right from the earlier allocations of their own patients."""

import numpy as np

from assessment.engine.simulation.cohort import Groups
from randomization.methods.state import Floats, Numbers


def correct_guesses(known: Groups, arms: Numbers, weights: tuple[int, ...]) -> Floats:
    """Return each run's share of right guesses, for someone who knows the earlier arms in each group.

    They name the arm that will be furthest behind in the patient's group. After i patients, that is the arm
    with the largest (i + 1)·w/W - n, where w is its weight, W the total weight and n its count. Tied arms
    share the guess equally.
    """
    n, runs = arms.shape
    # All runs are laid end to end, each group by group, so that one pass serves them all.
    order = known.order() + np.arange(0, n * runs, n)[:, None]
    sequence = np.ascontiguousarray(arms.T).take(order).ravel()
    sizes = np.broadcast_to(known.sizes(), (known.count, runs)).T.ravel()
    group_starts = (sizes.cumsum() - sizes)[sizes > 0]
    in_arms = [sequence == arm for arm in range(len(weights))]
    shortfalls = [
        _shortfall(in_arm, group_starts, weight, sum(weights))
        for in_arm, weight in zip(in_arms, weights, strict=True)
    ]
    largest = np.maximum.reduce(shortfalls)
    tied = np.zeros(len(sequence), np.uint8)
    right = np.zeros(len(sequence), bool)
    for in_arm, shortfall in zip(in_arms, shortfalls, strict=True):
        named = shortfall == largest
        tied += named
        right |= named & in_arm
    shares: Floats = (right / tied).reshape(runs, n).mean(axis=1)
    return shares


def _shortfall(in_arm: Numbers, group_starts: Numbers, weight: int, total: int) -> Numbers:
    """Return, for each patient, how far the arm would be behind its share if they joined another arm.

    It is counted within the patient's group, and multiplied by `total` to keep it a whole number.
    """
    steps = np.empty(len(in_arm), np.int32)
    np.multiply(in_arm[:-1], np.int32(-total), out=steps[1:])
    steps[group_starts] = 0
    steps += weight
    # Taking off the previous group's total restarts the running sum.
    steps[group_starts[1:]] -= np.add.reduceat(steps, group_starts, dtype=np.int32)[:-1]
    return steps.cumsum(out=steps)
