"""How often an investigator guesses right from the earlier allocations of their own patients."""

import numpy as np

from assessment.engine.simulation.cohort import Groups
from randomization.methods.state import Floats, Numbers


def correct_guesses(known: Groups, arms: Numbers, weights: tuple[int, ...]) -> Floats:
    """Each run's share, for one who names the arm that, in the patient's group, will be furthest behind.

    That is the arm with the largest (i + 1)·w/W - n after i patients. Tied arms share the guess equally.
    """
    n, runs = arms.shape
    order = known.order() + np.arange(0, n * runs, n)[:, None]
    sequence = np.ascontiguousarray(arms.T).take(order).ravel()
    sizes = np.broadcast_to(known.sizes(), (known.count, runs)).T.ravel()
    firsts = (sizes.cumsum() - sizes)[sizes > 0]
    chosen = [sequence == arm for arm in range(len(weights))]
    lacking = [
        _lacking(own, firsts, weight, sum(weights)) for own, weight in zip(chosen, weights, strict=True)
    ]
    most = np.maximum.reduce(lacking)
    tied = np.zeros(len(sequence), np.uint8)
    right = np.zeros(len(sequence), bool)
    for own, lack in zip(chosen, lacking, strict=True):
        named = lack == most
        tied += named
        right |= named & own
    shares: Floats = (right / tied).reshape(runs, n).mean(axis=1)
    return shares


def _lacking(own: Numbers, firsts: Numbers, weight: int, total: int) -> Numbers:
    """W times what the arm would lack if it missed this patient: a running sum within each group."""
    steps = np.empty(len(own), np.int32)
    np.multiply(own[:-1], np.int32(-total), out=steps[1:])
    steps[firsts] = 0
    steps += weight
    steps[firsts[1:]] -= np.add.reduceat(steps, firsts, dtype=np.int32)[:-1]
    return steps.cumsum(out=steps)
