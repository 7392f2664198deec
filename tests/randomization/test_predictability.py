from fractions import Fraction
from itertools import permutations

import pytest

from randomization.predictability import balanced_figure, deterministic_share, ratio_figure, smallest_block
from trialsite.errors import Invalid


@pytest.mark.parametrize(
    ("ratios", "sizes", "share", "printed"),
    [
        ((1, 2, 3), [6], Fraction(79, 360), "21.9444"),
        ((3, 3, 3), [9], Fraction(1, 7), "14.2857"),
        ((1, 1), [6], Fraction(1, 4), "25"),
        ((1, 2), [6], Fraction(13, 45), "28.9"),
        ((1, 2, 3), [12], (Fraction(2, 11) + Fraction(4, 9) + Fraction(6, 7)) / 12, "12.4"),
        ((1, 2, 3), [6, 12], Fraction(79, 360) / 3 + Fraction(257, 2079) * 2 / 3, "15.6"),
    ],
)
def test_every_share_in_zhao_and_wengs_paper(ratios, sizes, share, printed):
    assert deterministic_share(ratios, sizes) == share
    assert f"{float(share) * 100:.{len(printed.partition('.')[2])}f}" == printed


def test_their_blocks_for_10_per_cent_of_which_the_last_only_reaches_it():
    assert [smallest_block([1] * arms, 0.1) for arms in (2, 3, 4)] == [20, 15, 16]
    assert smallest_block([1] * 4, 0.1, or_equal=True) == 12
    assert deterministic_share([1] * 4, [12]) == Fraction(1, 10)


def test_the_first_figure_is_their_formula_16():
    expected = {(t, m): Fraction(1, m * (t - 1) + 1) for t in range(2, 7) for m in range(1, 11)}
    assert {(len(point.counts), point.counts[0]): point.share for point in balanced_figure()} == expected


def test_the_second_figure_matches_a_count_over_every_order_of_the_block():
    points = ratio_figure([6, 7])
    assert [point.ratio for point in points] == ["1:1", "1:2", "1:5", "3:4", "2:5", "1:6"]
    for point in points:
        orders = set(permutations("A" * point.counts[0] + "B" * point.counts[1]))
        forced = sum(len(set(order[start:])) == 1 for order in orders for start in range(point.size))
        assert point.share == Fraction(forced, len(orders) * point.size)


def test_blocks_that_do_not_hold_the_ratio_and_limits_out_of_reach_are_refused():
    with pytest.raises(Invalid, match=r"sizes\.1: 4 patients cannot be divided in the ratio 2:1"):
        deterministic_share([2, 1], [3, 4])
    with pytest.raises(Invalid, match="No block of up to 10,000"):
        smallest_block([1, 1], 0.0001)
