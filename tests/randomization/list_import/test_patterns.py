import random

import pytest

from randomization.list_import import ImportedEntry, pattern_warnings

EVEN = {"A": 1, "B": 1}


def entries(**strata):
    return [ImportedEntry(arm, "", (name,)) for name, arms in strata.items() for arm in arms]


def blocks(seed, count, block="AABB"):
    source = random.Random(seed)
    return "".join("".join(source.sample(block, len(block))) for _ in range(count))


@pytest.mark.parametrize("arms", ["AB" * 4, "ABBA" * 3, "ABC" * 5 + "A", blocks(1, 10) * 2])
def test_a_list_that_repeats_one_pattern_merely_cycles(arms):
    assert pattern_warnings(entries(all=arms))[0].startswith("The list repeats one pattern")


def test_a_cycle_in_one_stratum_is_found_among_the_rows_of_another():
    rows = [row for pair in zip(entries(x=blocks(1, 6)), entries(y="AB" * 12), strict=True) for row in pair]
    (warning,) = pattern_warnings(rows, EVEN)
    assert warning.startswith("The list for “y” repeats one pattern")


def test_short_strata_that_all_cycle_are_found():
    assert "repeats one pattern" in pattern_warnings(entries(x="ABAB", y="BABA", z="ABAB"))[0]


def test_a_sorted_list_is_named_once_chance_would_rarely_sort_it():
    # Two of the 70 orders of four and four are sorted, and two of the 252 of five and five.
    assert pattern_warnings(entries(x="AAAABBBB")) == []
    assert "The list is sorted by arm" in pattern_warnings(entries(x="BBBBBAAAAA"))[0]
    assert "for “y” is sorted" in pattern_warnings(entries(x=blocks(1, 4), y="A" * 8 + "B" * 8))[0]


def test_codes_in_a_range_for_each_arm_give_the_arm_away():
    rows = [ImportedEntry(arm, str(at + 95 * (arm == "B")), ()) for at, arm in enumerate(blocks(1, 5))]
    assert pattern_warnings(rows) == ["Each arm has its own range of codes, so a code reveals its arm."]


def test_an_inverted_ratio_is_found_in_the_list_or_in_a_stratum():
    assert pattern_warnings(entries(x=blocks(1, 2, "AABBBB")), {"A": 2, "B": 1}) == [
        "The list is far from the trial's ratio of 2:1: it has 4 of A, 8 of B."
    ]
    (warning,) = pattern_warnings(entries(x=blocks(1, 100), y=blocks(2, 10, "AAAB")), EVEN)
    assert warning == "The list for “y” is far from the trial's ratio of 1:1: it has 30 of A, 10 of B."


def test_the_same_seed_used_twice_is_found():
    arms = blocks(1, 12)
    assert "same order of arms" in pattern_warnings(entries(x=arms, y=arms + blocks(2, 3)))[0]
    assert "uploaded before" in pattern_warnings(entries(x=arms), earlier=entries(x="BA" + arms))[0]


@pytest.mark.parametrize(("block", "ratios"), [("AABB", EVEN), ("AAAABB", {"A": 2, "B": 1})])
def test_honest_blocks_in_many_strata_get_no_warning(block, ratios):
    strata = {str(seed): blocks(seed, 3 + seed % 10, block) for seed in range(200)}
    assert pattern_warnings(entries(**strata), ratios) == []
