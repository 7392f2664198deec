"""The share of assignments in permuted blocks that can be known in advance (Zhao and Weng 2011).

An assignment is *deterministic* if only one arm has places left in the block.
"""

from bisect import bisect_left
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from math import gcd

from randomization.methods.design import lowest_terms, ratio_text
from randomization.methods.procedure import MAX_LENGTH, check_multiple
from randomization.methods.state import RoundPlan
from trialsite.errors import Invalid

MAX_SIZES = 100
FIGURE_ARMS = range(2, 7)
FIGURE_PER_ARM = 10
FIGURE_SIZES = (4, 6, 8, 12, 24)


@dataclass(frozen=True)
class Point:
    """A point of one of the paper's figures: a block that holds `counts` patients of each arm."""

    counts: tuple[int, ...]

    @property
    def size(self) -> int:
        return sum(self.counts)

    @property
    def ratio(self) -> str:
        """The block's ratio in lowest terms, such as `1:2`."""
        divisor = gcd(*self.counts)
        return ratio_text([count // divisor for count in self.counts])

    @property
    def share(self) -> Fraction:
        """The expected share of the block's assignments that are deterministic."""
        return _expected_deterministic(self.counts) / self.size


def deterministic_share(ratios: Sequence[int], sizes: Sequence[int]) -> Fraction:
    """Return the long-run share of assignments that are deterministic.

    Each block takes one of `sizes` with equal probability, and the onlooker is taken to know its size.
    """
    plan = RoundPlan(lowest_terms(ratios))
    if not 1 <= len(sizes) <= MAX_SIZES:
        raise Invalid.at("sizes", f"Give 1 to {MAX_SIZES} block sizes.")
    for index, size in enumerate(sizes):
        if not 2 <= size <= MAX_LENGTH:
            raise Invalid.at(f"sizes.{index}", f"A block holds 2 to {MAX_LENGTH:,} patients.")
        check_multiple(size, plan, f"sizes.{index}")
    deterministic = Fraction()
    for size in sizes:
        counts = [size // plan.total * weight for weight in plan.weights]
        deterministic += _expected_deterministic(counts)
    return deterministic / sum(sizes)


def smallest_block(ratios: Sequence[int], limit: Fraction | float, *, or_equal: bool = False) -> int:
    """Find the smallest block size whose deterministic share is under `limit`, such as 0.1.

    With `or_equal`, a share of exactly `limit` is also enough.
    """
    if not 0 < limit <= 1:
        raise Invalid.at("limit", "Give a share above 0% and at most 100%.")
    bound = Fraction(str(limit))  # The float 0.1 is a little more than a tenth.
    total = sum(lowest_terms(ratios))
    sizes = range(total, MAX_LENGTH + 1, total)

    def is_enough(size: int) -> bool:
        share = deterministic_share(ratios, [size])
        return share <= bound if or_equal else share < bound

    index = bisect_left(sizes, True, key=is_enough)
    if index == len(sizes):
        raise Invalid.at("limit", f"No block of up to {MAX_LENGTH:,} patients keeps the share that low.")
    return sizes[index]


def balanced_figure(arms: Sequence[int] = FIGURE_ARMS, most_per_arm: int = FIGURE_PER_ARM) -> list[Point]:
    """Return the points of the paper's figure 1: equal arms, by their number and their patients per block."""
    points = []
    for arm_count in arms:
        for per_arm in range(1, most_per_arm + 1):
            points.append(Point((per_arm,) * arm_count))
    return points


def ratio_figure(sizes: Sequence[int] = FIGURE_SIZES) -> list[Point]:
    """Return the points of the paper's figure 2: two arms, at every ratio that each block size can hold.

    For each size, the ratios go from the most even outwards.
    """
    points = []
    for size in sizes:
        for smaller_arm in range(size // 2, 0, -1):
            points.append(Point((smaller_arm, size - smaller_arm)))
    return points


def _expected_deterministic(counts: Sequence[int]) -> Fraction:
    """Return the expected number of deterministic assignments in a block with these counts of each arm."""
    size = sum(counts)
    return sum((Fraction(count, size - count + 1) for count in counts), Fraction())
