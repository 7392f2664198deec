"""The runs test for any number of arms: are there too few or too many unbroken stretches of one arm?"""

from dataclasses import dataclass
from functools import lru_cache
from math import comb, erfc, sqrt

import numpy as np

from randomization.methods.state import Ints

MAX_EXACT = 100


@dataclass(frozen=True)
class RunsTest:
    """Against all orders of the same entries being equally likely. `p` is twice the smaller tail."""

    runs: int
    expected: float
    sd: float
    p: float
    exact: bool


def runs_test(sequence: Ints) -> RunsTest:
    counts = tuple(sorted(np.unique(sequence, return_counts=True)[1].tolist()))
    n = len(sequence)
    runs = 1 + int(np.count_nonzero(np.diff(sequence)))
    squares, cubes = (sum(count**power for count in counts) for power in (2, 3))
    expected = n + 1 - squares / n
    sd = sqrt((squares * (squares + n * (n + 1)) - 2 * n * cubes - n**3) / (n**2 * max(n - 1, 1)))
    if not sd:
        return RunsTest(runs, expected, sd, 1.0, exact=True)
    if n <= MAX_EXACT:
        orders = orders_by_runs(counts)
        p = 2 * min(sum(orders[: runs + 1]), sum(orders[runs:])) / sum(orders)
        return RunsTest(runs, expected, sd, min(p, 1.0), exact=True)
    return RunsTest(runs, expected, sd, erfc(max(abs(runs - expected) - 0.5, 0) / sd / sqrt(2)), exact=False)


@lru_cache(maxsize=256)
def orders_by_runs(counts: tuple[int, ...]) -> tuple[int, ...]:
    """How many orders of entries with these counts have 0, 1, 2, … runs.

    Cutting each arm into pieces and mixing the pieces counts the orders whose runs are cut further in any
    way; inclusion and exclusion then removes those further cuts.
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
    return tuple(
        sum((-1) ** (runs - m) * comb(n - m, runs - m) * by_pieces[m] for m in range(runs + 1))
        for runs in range(n + 1)
    )
