import hashlib
import json
from collections import Counter
from itertools import pairwise

import pytest

from randomization.lists import making, wording
from randomization.lists.spec import ListSpec
from randomization.methods import Draws, make_list, parse_procedure
from tests.randomization.lists.factories import EQUAL, content, make, rows, spec
from tests.randomization.methods.reference import EXAMPLES, SECRET, draw
from trialsite import __version__
from trialsite.documents import parse
from trialsite.errors import Conflict, Invalid, Refusal, TooLarge


def arms(listing):
    return [row["arm"] for row in rows(listing)]


def test_each_stratum_has_whole_blocks_in_the_ratio_and_no_code_comes_twice():
    found = rows(make())
    assert list(found[0]) == ["sex", "age", "sequence", "block", "block_size", "code", "arm"]
    assert [row["sequence"] for row in found] == [str(number) for number in range(1, 13)] * 4
    blocks = Counter((row["sex"], row["age"], row["block"], row["block_size"], row["arm"]) for row in found)
    assert len(blocks) == 16
    assert {(*key[3:], count) for key, count in blocks.items()} == {("6", "QQA", 2), ("6", "QQB", 4)}
    assert len({row["code"] for row in found}) == 48


def test_it_says_when_blocks_make_the_list_longer_or_the_last_is_cut():
    assert "48 entries instead of 40" in next(wording.notes(make()))
    assert list(wording.notes(make(n=12))) == []
    cut = make(whole_blocks=False)
    assert len(cut) == 40 and "cut short" in next(wording.notes(cut))


def test_a_text_seed_is_hashed_into_the_secret_of_the_documented_draws():
    listing = make(arms=EQUAL, procedure={"name": "complete"}, strata={"sex": ["F"]}, seed="é")
    secret = hashlib.sha256("é".encode()).digest()
    assert arms(listing) == ["AB"[draw(secret, "arm/sex=F", at) >= 0.5] for at in range(1, 11)]
    assert {(row["block"], row["block_size"]) for row in rows(listing)} == {("", "")}
    assert "can be guessed" in next(wording.notes(listing))


@pytest.mark.parametrize("name", EXAMPLES)
def test_a_trials_secret_as_seed_gives_that_trials_list(name):
    procedure = {"name": name, **EXAMPLES[name]}
    listing = make(arms=EQUAL, procedure=procedure, strata={}, n=30, seed=SECRET.hex())
    assert arms(listing)[:30] == [
        "AB"[arm] for arm in make_list(parse_procedure(procedure), (1, 1), Draws(SECRET), 30).arms
    ]


def test_without_a_seed_a_strong_one_is_drawn_and_the_protocol_makes_the_list_again():
    first = make(seed=None)
    second = make(seed=None)
    protocol = json.loads(content(first, format="protocol"))
    assert len(bytes.fromhex(protocol["seed"])) == 32 and content(first) != content(second)
    assert protocol["version"] == __version__
    assert protocol["procedure"] == {"name": "permuted_blocks", "blocks": [6]}
    assert protocol["checksum"] == hashlib.sha256(content(first)).hexdigest()
    assert content(making.make(parse(ListSpec, protocol))) == content(first)
    with pytest.raises(Conflict, match="protocol has been changed"):
        making.make(parse(ListSpec, protocol | {"n": 13}))


def test_a_stored_list_pins_the_layout_that_checksums_depend_on():
    listing = make(
        n=2,
        arms=EQUAL,
        procedure={"name": "complete"},
        strata={},
        seed=SECRET.hex(),
        codes={"length": 3, "alphabet": "digits", "order": "sequential"},
    )
    first, second = ("AB"[draw(SECRET, "arm/", at) >= 0.5] for at in (1, 2))
    assert (
        content(listing).decode()
        == f"sequence,block,block_size,code,arm\r\n1,,,001,{first}\r\n2,,,002,{second}\r\n"
    )


def test_codes_and_arms_do_not_depend_on_each_other():
    swapped = make(arms=[{"code": "X", "ratio": 5}, {"code": "Y"}], procedure={"name": "complete"}, n=12)
    assert [row["code"] for row in rows(swapped)] == [row["code"] for row in rows(make())]
    assert arms(make(codes={"length": 9, "alphabet": "letters"})) == arms(make())


def test_sixteen_arms_each_come_once_in_a_block():
    sixteen = [{"code": number} for number in range(16)]
    listing = make(arms=sixteen, procedure={"name": "permuted_blocks", "blocks": [16]}, strata={})
    assert sorted(map(int, arms(listing))) == list(range(16))


def test_a_williams_crossover_shows_each_period_and_balances_carry_over():
    three = [{"code": code} for code in "ABC"]
    found = rows(make(arms=three, procedure={"name": "crossover", "square": "williams"}, n=12, strata={}))
    orders = [[row[f"period_{period}"] for period in (1, 2, 3)] for row in found]
    assert [row["arm"] for row in found] == [" > ".join(order) for order in orders]
    assert Counter(pair for order in orders for pair in pairwise(order)) == {
        (first, second): 4 for first in "ABC" for second in "ABC" if first != second
    }


@pytest.mark.parametrize(
    ("changes", "place", "words"),
    [
        ({"n": 0}, "n", "a number of at least 1"),
        ({"arms": EQUAL[:1]}, "arms", "at least 2"),
        ({"arms": [{"code": at} for at in range(17)]}, "arms", "at most 16"),
        ({"arms": [{"code": 1}, {"code": " 1"}]}, "arms", "given twice"),
        ({"strata": {"sex": ["F", "F "]}}, "strata", "given twice"),
        ({"strata": {"sex": ["F"], "Sex": ["M"]}}, "strata", "given twice"),
        ({"strata": {"sex": ["F"], " sex": ["M"]}}, "strata", "given twice"),
        ({"strata": {"sex": []}}, "strata", "Give the levels"),
        ({"strata": {"Block size": ["1"]}}, "strata", "another name"),
        ({"strata": {name: list(range(20)) for name in "abc"}}, "strata", "8,000 strata"),
        ({"procedure": {"name": "permuted_blocks", "blocks": [4]}}, "procedure.blocks.0", "multiple of 3"),
        ({"procedure": {"name": "efron", "p": 0.7}}, "procedure.name", "two arms at 1:1"),
        ({"procedure": {"name": "crossover"}}, "procedure.name", "equal ratios"),
        ({"procedure": {"name": "crossover", "strata": ["sex"]}}, "procedure", "beside its procedure"),
        ({"procedure": {"name": "crossover"}, "arms": EQUAL, "n": 5}, "n", "multiple of 2"),
        ({"codes": {"length": 2}}, "codes.length", "a number of at least 3"),
        ({"codes": {"length": 3, "alphabet": "digits"}, "n": 250}, "codes.length", "1,008 codes.*at least 4"),
    ],
)
def test_bad_settings_are_refused_with_place_and_cause(changes, place, words):
    with pytest.raises(Invalid, match=words) as refusal:
        make(**changes)
    assert list(refusal.value.fields) == [place]


@pytest.mark.parametrize(
    ("changes", "kind"),
    [
        ({"n": 250_001}, TooLarge),
        (
            {"strata": {"site": list(range(5000))}, "procedure": {"name": "threshold", "length": 9999}},
            TooLarge,
        ),
        ({"n": 200_000, "codes": {"length": 3}}, Invalid),
    ],
)
def test_past_a_limit_nothing_is_drawn(changes, kind, monkeypatch):
    monkeypatch.delattr(Draws, "uniforms")
    with pytest.raises(Refusal) as refusal:
        making.make(spec(**changes))
    assert refusal.type is kind
