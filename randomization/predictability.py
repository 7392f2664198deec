"""The share of assignments in permuted blocks that can be known in advance (Zhao and Weng 2011)."""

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
    """A point of a figure: a block that holds `counts` patients of each arm."""

    counts: tuple[int, ...]

    @property
    def size(self) -> int:
        return sum(self.counts)

    @property
    def ratio(self) -> str:
        return ratio_text([count // gcd(*self.counts) for count in self.counts])

    @property
    def share(self) -> Fraction:
        return _forced(self.counts) / self.size


def deterministic_share(ratios: Sequence[int], sizes: Sequence[int]) -> Fraction:
    """The long-run share when each block takes one of `sizes` at equal chance, and its size is known."""
    plan = RoundPlan(lowest_terms(ratios))
    if not 1 <= len(sizes) <= MAX_SIZES:
        raise Invalid.at("sizes", f"Give 1 to {MAX_SIZES} block sizes.")
    for index, size in enumerate(sizes):
        if not 2 <= size <= MAX_LENGTH:
            raise Invalid.at(f"sizes.{index}", f"A block holds 2 to {MAX_LENGTH:,} patients.")
        check_multiple(size, plan, f"sizes.{index}")
    blocks = ([size // plan.total * weight for weight in plan.weights] for size in sizes)
    return sum(map(_forced, blocks), Fraction()) / sum(sizes)


def smallest_block(ratios: Sequence[int], limit: Fraction | float, *, or_equal: bool = False) -> int:
    """The smallest block whose share is under `limit`, such as 0.1; with `or_equal`, at most `limit`."""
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
    """Their figure 1: equal arms, by the number of arms and each arm's patients in a block."""
    return [Point((count,) * number) for number in arms for count in range(1, most_per_arm + 1)]


def ratio_figure(sizes: Sequence[int] = FIGURE_SIZES) -> list[Point]:
    """Their figure 2: two arms, at every ratio that a block of each size can hold, from 1:1 outwards."""
    return [Point((fewer, size - fewer)) for size in sizes for fewer in range(size // 2, 0, -1)]


def _forced(counts: Sequence[int]) -> Fraction:
    """The expected number in one block."""
    size = sum(counts)
    return sum((Fraction(count, size - count + 1) for count in counts), Fraction())
