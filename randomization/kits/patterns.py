"""Detecting kit codes from which a blinded person could sort the kits into arms."""

import re
from collections.abc import Callable, Iterable, Sequence

import numpy as np

from randomization.lists.runs import runs_test

STANDARD_DEVIATIONS = 3
KITS_PER_SHAPE = 6
# A shape is something that a person notices in a code: its length, its first or last character, or what is
# left without the digits.
_SHAPES: list[Callable[[str], object]] = [
    len,
    lambda code: code[0],
    lambda code: code[-1],
    lambda code: re.sub(r"\d", "", code),
]


def betray_arms(kits: Iterable[tuple[str, str]]) -> bool:
    """Say whether the order or the shape of the codes reveals the arms. `kits` are pairs of code and arm."""
    ordered = [(code.upper(), arm) for code, arm in kits]
    # Shorter codes come first, so that numbers sort by their value.
    ordered.sort(key=lambda kit: (len(kit[0]), kit[0]))
    arms = [arm for _, arm in ordered]
    if len(set(arms)) < 2:
        return False
    if abs(runs_score(arms)) > STANDARD_DEVIATIONS:
        return True
    return shapes_betray_arms(ordered)


def shapes_betray_arms(pairs: Sequence[tuple[str, str]]) -> bool:
    """Say whether the shape of the codes reveals the arms, in pairs of code and arm with two arms or more."""
    return any(_shape_reveals_arm(shape, pairs) for shape in _SHAPES)


def runs_score(arms: Sequence[str]) -> float:
    """Measure how far the number of runs lies from its mean under shuffling, in standard deviations.

    A run here is a stretch of neighbours that have the same arm.
    """
    _, arm_indexes = np.unique(list(arms), return_inverse=True)
    test = runs_test(arm_indexes)
    return (test.runs - test.expected) / test.sd if test.sd else 0


def _shape_reveals_arm(shape: Callable[[str], object], kits: Sequence[tuple[str, str]]) -> bool:
    """Say whether each shape occurs in only one arm, with too many kits per shape for that to be chance."""
    pairs = {(shape(code), arm) for code, arm in kits}
    shapes = {seen for seen, _ in pairs}
    one_arm_per_shape = len(pairs) == len(shapes)
    return one_arm_per_shape and len(shapes) <= len(kits) / KITS_PER_SHAPE
