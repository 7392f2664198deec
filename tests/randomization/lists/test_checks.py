from collections import Counter
from itertools import groupby, permutations
from math import comb, sqrt
from statistics import fmean, pstdev

import numpy as np
import pytest

from randomization.lists import wording
from randomization.lists.runs import orders_by_runs, runs_test
from randomization.lists.walks import MAX_STEPS, walk_of
from tests.randomization.lists.factories import EQUAL, make, rows
from tests.randomization.methods.reference import CASE_NAMES, CASES


@pytest.mark.parametrize("entries", ["A", "AB", "AAAA", "ABC", "AAABBBB", "AABBCCC", "AAAABCD"])
def test_the_runs_test_agrees_with_trying_every_order(entries):
    orders = {order: len(list(groupby(order))) for order in permutations(map(ord, entries))}
    every = np.array(list(orders.values()))
    for runs, order in {runs: order for order, runs in orders.items()}.items():
        test = runs_test(np.array(order))
        p = min(1, 2 * np.mean(every <= runs), 2 * np.mean(every >= runs))
        assert (test.runs, test.expected, test.sd, test.p) == pytest.approx(
            (runs, fmean(orders.values()), pstdev(orders.values()), p)
        )


def test_a_long_list_of_two_arms_has_wald_and_wolfowitzs_moments_and_nearly_their_exact_p():
    a = 90
    b = 60
    test = runs_test(np.array([0, 1] * 30 + [0] * 60 + [1] * 30))
    assert (test.runs, test.exact, test.expected) == (62, False, 2 * a * b / 150 + 1)
    assert test.sd == pytest.approx(sqrt(2 * a * b * (2 * a * b - 150) / (150**2 * 149)))
    ways = [
        comb(a - 1, (r - 1) // 2) * comb(b - 1, r // 2 - 1)
        + comb(b - 1, (r - 1) // 2) * comb(a - 1, r // 2 - 1)
        for r in range(2, 63)
    ]
    assert list(orders_by_runs((a, b))[2:63]) == ways
    assert test.p == pytest.approx(2 * sum(ways) / comb(150, a), abs=0.002)


def test_blocks_fail_the_runs_test_and_the_words_say_that_they_are_meant_to():
    listing = make(arms=EQUAL, n=400, strata={}, procedure={"name": "permuted_blocks", "blocks": [2]})
    test = runs_test(listing.strata[0].allocations)
    assert test.runs > test.expected and test.p < 0.001
    assert "entries are not independent draws" in wording.runs_meaning(listing.protocol, test)
    assert "by chance" in wording.runs_meaning(make(procedure={"name": "complete"}).protocol, test)
    assert [row["runs"] for row in rows(listing, format="runs")] == [str(test.runs)]


def test_the_walk_of_blocks_of_four_lies_in_their_diamonds():
    listing = make(arms=EQUAL, n=8, strata={}, procedure={"name": "permuted_blocks", "blocks": [4]})
    walk = walk_of(listing, listing.strata[0])
    seen = [row["arm"] for row in rows(listing)]
    assert walk.highest.tolist() == (-walk.lowest).tolist() == [0, 1, 2, 1, 0, 1, 2, 1, 0]
    assert walk.lead.tolist() == [Counter(seen[:at])["A"] - Counter(seen[:at])["B"] for at in range(9)]


@pytest.mark.parametrize(
    ("procedure", "ratios"),
    [*CASES, ({"name": "crossover", "square": "williams"}, (1, 1, 1))],
    ids=[*CASE_NAMES, "crossover"],
)
def test_every_procedures_walk_stays_within_its_possible_paths(procedure, ratios):
    arms = [{"code": at, "ratio": ratio} for at, ratio in enumerate(ratios)]
    listing = make(arms=arms, procedure=procedure, n=24, strata={})
    walk = walk_of(listing, listing.strata[0], len(ratios) - 1)
    assert len(walk.lead) == len(listing) + 1
    assert (walk.lowest <= walk.lead).all() and (walk.lead <= walk.highest).all()


def test_a_long_list_in_blocks_of_any_size_could_start_with_one_arm_alone():
    listing = make(arms=EQUAL, n=5000, strata={}, procedure={"name": "random_blocks", "sizes": "any"})
    assert walk_of(listing, listing.strata[0]).highest.tolist() == list(range(MAX_STEPS + 1))
