from collections import Counter
from itertools import product

import pytest
from scipy.stats import chisquare

from randomization.lists.codes import CodeStyle, make_codes
from randomization.methods import Draws
from tests.randomization.methods.reference import SECRET, draw
from trialsite.errors import Invalid

DRAWS = Draws(SECRET)
STYLES = [
    CodeStyle(length=length, alphabet=alphabet, order=order)
    for length, alphabet, order in product(
        (3, 10), ("digits", "letters", "alphanumeric"), ("random", "sequential")
    )
]


@pytest.mark.parametrize("style", STYLES, ids=str)
def test_codes_are_unique_of_one_width_and_free_of_look_alikes(style):
    codes = make_codes(style, DRAWS, 999)
    assert len(set(codes)) == 999
    assert {len(code) for code in codes} == {style.length}
    assert (codes == sorted(codes)) == (style.order == "sequential")
    used = "".join(set("".join(codes)))
    assert (used.isdigit(), used.isalpha()) == (style.alphabet == "digits", style.alphabet == "letters")
    assert all(len(set(alike) & set(used)) < 2 for alike in ("0OQD", "1IL", "2Z", "5S", "6G", "8B", "UV"))


@pytest.mark.parametrize("style", STYLES, ids=str)
def test_a_later_batch_goes_on_where_the_first_ended(style):
    assert make_codes(style, DRAWS, 7) + make_codes(style, DRAWS, 5, skip=7) == make_codes(style, DRAWS, 12)


def test_sequential_digits_count_from_one():
    style = CodeStyle(length=3, alphabet="digits", order="sequential")
    assert make_codes(style, DRAWS, 999) == [f"{number:03}" for number in range(1, 1000)]


def test_random_codes_are_the_documented_shuffle_and_can_use_every_code():
    numbers = list(range(1000))
    for place in range(1000):
        other = place + int(draw(SECRET, "list-code", place + 1) * (1000 - place))
        numbers[place], numbers[other] = numbers[other], numbers[place]
    assert make_codes(CodeStyle(length=3, alphabet="digits"), DRAWS, 1000) == [f"{n:03}" for n in numbers]


def test_every_character_is_equally_likely_in_every_place():
    codes = make_codes(CodeStyle(length=10), DRAWS, 5000)
    for place in zip(*codes, strict=True):
        counts = Counter(place)
        assert len(counts) == 19 and chisquare(list(counts.values())).pvalue > 0.001


@pytest.mark.parametrize(
    ("alphabet", "count", "needed"),
    [("digits", 1001, 4), ("digits", 10_001, 5), ("letters", 14**3 + 1, 4), ("alphanumeric", 19**4 + 1, 5)],
)
def test_too_short_a_code_is_refused_with_the_length_needed(alphabet, count, needed):
    with pytest.raises(Invalid, match=f"Use a length of at least {needed}"):
        make_codes(CodeStyle(length=3, alphabet=alphabet), DRAWS, count)
