from collections import Counter
from itertools import product

import pytest
from scipy.stats import chisquare

from randomization.methods import Draws, blinded_code, stratum_key
from tests.randomization.methods.reference import SECRET, draw
from tests.randomization.methods.running import Trial, stratified

ALPHABET = "34679CDFHJKMNPRTWXY"


def test_a_draw_is_the_first_53_bits_of_an_hmac():
    # The digest is OpenSSL's, for the bytes that docs/reference/methods.md gives.
    assert Draws(SECRET).uniform("arm/sex=F", 1) == (0x996129024E1708B0 >> 11) / 2**53


@pytest.mark.parametrize("count", [0, 1, 50])
def test_many_draws_at_once_are_the_same_draws(count):
    expected = [draw(SECRET, "arm/site=Zürich", 250 + step) for step in range(count)]
    assert Draws(SECRET).uniforms("arm/site=Zürich", 250, count).tolist() == expected


def test_no_two_strata_share_a_key_whatever_their_text():
    texts = [
        "".join(parts) for size in (1, 2, 3) for parts in product(["x", "/b=", "%2Fb%3D", "/"], repeat=size)
    ]
    keys = {stratum_key(["a", "b"], {"a": a, "b": b}) for a, b in product(texts, texts)}
    assert len(keys) == len(texts) ** 2


def test_a_level_is_the_same_as_a_number_as_text_or_with_spaces():
    keys = {stratum_key(["site", "sex"], {"site": site, "sex": "F"}) for site in (1, "1", " 1")}
    assert keys == {"sex=F/site=1"}


def test_blinded_codes_never_repeat_and_use_their_letters_evenly():
    codes = [blinded_code(Draws(SECRET), number) for number in range(1, 3001)]
    assert len(set(codes)) == 3000
    for letters in zip(*codes, strict=True):
        assert set(letters) == set(ALPHABET)
        assert chisquare(list(Counter(letters).values())).pvalue > 1e-4


@pytest.mark.parametrize("number", [1, 200_000])
def test_the_documented_rounds_run_backwards_give_the_number(number):
    value = 0
    half = 19**4
    for letter in blinded_code(Draws(SECRET), number):
        value = value * 19 + ALPHABET.index(letter)
    left, right = divmod(value, half)
    for turn in reversed(range(10)):
        left, right = (right - int(draw(SECRET, "code", turn * half + left) * half)) % half, left
    assert left * half + right == number


def test_a_code_depends_on_the_secret():
    assert blinded_code(Draws(b"one"), 1) != blinded_code(Draws(b"two"), 1)


def test_printing_shows_neither_the_secret_nor_the_arm():
    assert "hidden" not in repr(Draws(b"hidden"))
    assert "arm" not in repr(Trial(stratified("complete")).enrol())
