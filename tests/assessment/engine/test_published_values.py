from math import comb

import numpy as np
import pytest
from scipy import integrate, stats

from assessment.engine import assess, sequences
from assessment.engine.rejection import rejection_probability
from tests.assessment.engine import by_hand, published

BIG_STICK = {"name": "big_stick", "mti": 2}
SELECTION = {"name": "selection_bias", "eta": 1.796 / 4}
USCHNER = {
    "n": 12,
    "reference_set": "exact",
    "procedures": [BIG_STICK, {"name": "maximal", "mti": 2}, {"name": "permuted_blocks", "blocks": [4]}],
    "criteria": [SELECTION, {"name": "chronological_bias", "theta": 1 / 12}, {"name": "power", "d": 1.796}],
}


def exactly(n, procedure, *criteria, **more):
    spec = {"n": n, "reference_set": "exact", "procedures": [procedure], "criteria": criteria}
    return assess(spec | more)["results"][0]


def means(entry):
    return [summary["mean"] for summary in entry["criteria"]]


@pytest.mark.parametrize("reference_set", ["exact", "enumerated"])
def test_twelve_procedures_have_their_checked_means_under_twelve_criteria(reference_set):
    for procedure, count, expected in published.EXACT:
        entry = exactly(12, procedure, *published.CRITERIA, reference_set=reference_set)
        assert (entry["procedure"], entry["sequences"], entry["reference_set"]) == (procedure, count, "exact")
        assert means(entry) == pytest.approx(expected, abs=1e-8, rel=0)


def test_both_of_uschners_tables_hold():
    big_stick, maximal, blocks = (entry["criteria"] for entry in assess(USCHNER)["results"])
    for summary, column in [
        (big_stick[0], published.BIG_STICK_SELECTION),
        (big_stick[1], published.BIG_STICK_TREND),
        (big_stick[2], published.BIG_STICK_POWER),
        (maximal[0], published.MAXIMAL_SELECTION),
        (blocks[0], published.BLOCKS_SELECTION),
    ]:
        assert [summary[row] for row in published.ROWS] == pytest.approx(column, abs=0.001)


def test_the_first_sequence_that_uschner_prints_has_her_values():
    found = {
        "".join("AB"[arm] for arm in arms): [chance, *values]
        for batch in sequences(USCHNER)
        for arms, chance, values in zip(batch.arms, batch.probabilities, batch.values, strict=True)
    }
    rows = [row for sequence, row in found.items() if sequence.startswith("BBABABABA")]
    assert len(found) == 972
    assert pytest.approx([0.004, 0.045, 0.072, 0.789], abs=0.001) in rows


def test_selection_bias_is_exact_far_beyond_enumeration():
    entry = exactly(100, BIG_STICK | {"mti": 3}, SELECTION | {"eta": 0.1415})
    assert means(entry) == pytest.approx([0.054753616], abs=1e-9, rel=0)


def test_closed_forms_hold_for_200_patients():
    guesses = {"name": "correct_guesses"}
    forced = {"name": "deterministic"}
    urn = exactly(200, {"name": "random_allocation"}, guesses, forced)
    # Blackwell and Hodges; Matts and Lachin.
    assert means(urn) == pytest.approx([(100 + 2**199 / comb(200, 100) - 0.5) / 200, 1 / 101], abs=1e-12)
    assert urn["sequences"] == comb(200, 100)
    coin = exactly(
        200, {"name": "complete"}, *({"name": "imbalance", "measure": m} for m in ("loss", "absolute"))
    )
    assert means(coin) == pytest.approx([1, 200 * comb(200, 100) / 2**200], abs=1e-10)


@pytest.mark.parametrize(("ratios", "size", "share"), [((1, 2, 3), 6, 79 / 360), ((1, 1, 1), 9, 1 / 7)])
def test_the_engine_finds_zhao_and_wengs_share_by_itself(ratios, size, share):
    arms = [{"code": code, "ratio": ratio} for code, ratio in zip("ABC", ratios, strict=True)]
    entry = exactly(18, {"name": "permuted_blocks", "blocks": [size]}, {"name": "deterministic"}, arms=arms)
    assert means(entry) == pytest.approx([share], abs=1e-12)


def test_the_rejection_probability_has_its_worked_value():
    found = rejection_probability(np.array([0.36]), np.array([0.9]), 2, 12, 0.05)
    assert found == pytest.approx([0.07307341], abs=5e-9)
    assert by_hand.rejection(0.36, 0.9, 2, 12) == pytest.approx(0.07307341, abs=5e-9)


@pytest.mark.parametrize(("n", "alpha"), [(3, 0.05), (12, 0.001), (200, 0.05), (10_000, 0.5)])
def test_rejection_probabilities_match_integration_for_small_and_huge_effects(n, alpha):
    critical = stats.t.isf(alpha / 2, n - 2)
    withins = np.array([1e-9, 30, 900, 40_000])
    betweens = critical**2 * (1 + withins / (n - 2))
    for found, between, within in zip(
        rejection_probability(betweens, withins, 2, n, alpha), betweens, withins, strict=True
    ):
        # The numerator is normal; given it, the test rejects if the denominator is small enough.
        draws = np.linspace(-9, 9, 20_001)
        small = stats.ncx2.cdf((draws + between**0.5) ** 2 * (n - 2) / critical**2, n - 2, within)
        assert found == pytest.approx(integrate.simpson(small * stats.norm.pdf(draws), x=draws), abs=1e-8)
