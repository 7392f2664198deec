"""The runs test for any number of arms: are there too few or too many unbroken stretches of one arm?"""

from dataclasses import dataclass
from functools import lru_cache
from math import comb, erfc, sqrt

import numpy as np

from randomization.methods.state import Ints

MAX_EXACT = 100


@dataclass(frozen=True)
class RunsTest:
    """The result of a runs test, whose hypothesis is that all orders of the same entries are equally likely.

    `p` is twice the smaller tail. If `exact` is false, it comes from a normal approximation.
    """

    runs: int
    expected: float
    sd: float
    p: float
    exact: bool


def runs_test(sequence: Ints) -> RunsTest:
    """Test the number of runs in a sequence of arms. The test is exact for up to `MAX_EXACT` entries."""
    _, arm_counts = np.unique(sequence, return_counts=True)
    counts = tuple(sorted(arm_counts.tolist()))
    n = len(sequence)
    runs = 1 + int(np.count_nonzero(np.diff(sequence)))
    squares = sum(count**2 for count in counts)
    cubes = sum(count**3 for count in counts)
    expected = n + 1 - squares / n
    variance = (squares * (squares + n * (n + 1)) - 2 * n * cubes - n**3) / (n**2 * max(n - 1, 1))
    sd = sqrt(variance)
    if not sd:
        return RunsTest(runs, expected, sd, 1.0, exact=True)
    if n <= MAX_EXACT:
        orders = orders_by_runs(counts)
        smaller_tail = min(sum(orders[: runs + 1]), sum(orders[runs:]))
        p = 2 * smaller_tail / sum(orders)
        return RunsTest(runs, expected, sd, min(p, 1.0), exact=True)
    # Half a run is taken off as a correction for continuity.
    z = max(abs(runs - expected) - 0.5, 0) / sd
    return RunsTest(runs, expected, sd, erfc(z / sqrt(2)), exact=False)


@lru_cache(maxsize=256)
def orders_by_runs(counts: tuple[int, ...]) -> tuple[int, ...]:
    """Count the orders of entries with these counts that have 0, 1, 2, … runs.

    First each arm is cut into pieces, and the pieces are mixed. That counts an order once for every way in
    which its runs can be cut further. Inclusion and exclusion then removes those further cuts.
    """
    by_pieces = [1]
    for count in counts:
        mixed = [0] * (len(by_pieces) + count)
        for added in range(1, count + 1):
            cuts = comb(count - 1, added - 1)
            for pieces, ways in enumerate(by_pieces):
                mixed[pieces + added] += ways * cuts * comb(pieces + added, added)
        by_pieces = mixed
    n = sum(counts)
    by_runs = []
    for runs in range(n + 1):
        orders = 0
        for pieces in range(runs + 1):
            sign = (-1) ** (runs - pieces)
            orders += sign * comb(n - pieces, runs - pieces) * by_pieces[pieces]
        by_runs.append(orders)
    return tuple(by_runs)
