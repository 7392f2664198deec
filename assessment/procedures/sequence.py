"""Read the quantities that an assessment follows along the sequence, for its pages and reports."""

from dataclasses import dataclass
from math import ceil

import numpy as np

from assessment.procedures.assessments import Json

CHART_POINTS = 60
TABLE_COLUMNS = 8


@dataclass(frozen=True)
class Quantity:
    """Something that has a value at each position of the sequence. `name` is its key in the result."""

    name: str
    title: str
    description: str


QUANTITIES = (
    Quantity(
        "imbalance",
        "Imbalance",
        "The expected difference between the arms' counts, each divided by its part of the ratio.",
    ),
    Quantity(
        "correct_guess",
        "Correct guesses",
        "The probability of a correct guess by naming the arm that is furthest behind.",
    ),
    Quantity("forced", "Deterministic assignments", "The probability that only one arm is possible."),
)


def checkpoints(n: int, most: int) -> list[int]:
    """Choose at most `most` evenly spaced numbers from 1 to `n`, of which the last is `n`."""
    step = ceil(n / most)
    return [*range(step, n, step), n]


def running_means(entry: Json, quantity: Quantity, patients: list[int]) -> list[float]:
    """Return the mean over all positions up to each of `patients`, which evens out the rhythm of blocks."""
    sums = np.cumsum(entry["along"][quantity.name])
    return [float(sums[number - 1] / number) for number in patients]


def by_position(entry: Json) -> list[tuple[float, ...]]:
    """Make a row for each patient: the position, the `QUANTITIES`, and the chance of each arm."""
    along = entry["along"]
    columns = [*(along[quantity.name] for quantity in QUANTITIES), *along["arm_chances"]]
    return [(number, *row) for number, row in enumerate(zip(*columns, strict=True), start=1)]


def ratio_departure(entry: Json, weights: tuple[int, ...]) -> float:
    """Return the most by which an arm's chance, at any position, differs from its share of the ratio."""
    shares = np.array(weights)[:, None] / sum(weights)
    return float(np.abs(np.array(entry["along"]["arm_chances"]) - shares).max())
