import pytest

from randomization.methods import (
    Chain,
    Crossover,
    Design,
    Draws,
    make_list,
    parse_method,
    parse_procedure,
    probability,
    reach,
)
from tests.randomization.methods.reference import SECRET
from tests.randomization.methods.running import FACTORS, Trial, stratified
from trialsite.errors import Invalid


def minimization(weights=None, **settings):
    return {"name": "minimization", "weights": {"sex": 1} if weights is None else weights, **settings}


@pytest.mark.parametrize(
    ("method", "ratios", "place", "words"),
    [
        (stratified(blocks=[3, 4]), (2, 1), "procedure.blocks.1", "multiple of 3"),
        (stratified(blocks=[]), (1, 1), "procedure.blocks", "at least 1"),
        (stratified(blocks=[True]), (1, 1), "procedure.blocks.0", "not true or false"),
        (stratified(blocks=[10**9]), (1, 1), "procedure.blocks.0", "10,000"),
        (stratified("random_blocks", sizes=[4, 5]), (1, 1), "procedure.sizes.1", "multiple of 2"),
        (stratified("random_blocks", sizes=[4, 0]), (1, 1), "procedure.sizes.1", "2"),
        (stratified("random_blocks", sizes="all"), (1, 1), "procedure.sizes", "'any'"),
        (stratified("random_blocks", sizes="any"), (1, 1), "procedure.length", "starts again"),
        (stratified("random_blocks", sizes=[4], length=8), (1, 1), "procedure.length", "only with"),
        (stratified("random_blocks", sizes=[4], fill=True, length=6), (1, 1), "procedure.length", "add up"),
        (stratified("maximal", mti=2), (1, 1), "procedure.length", "starts again"),
        (stratified("maximal", mti=2, length=7), (1, 1), "procedure.length", "multiple of 2"),
        (stratified("efron", p=0.7), (2, 1), "procedure.name", "not 2:1"),
        (stratified("hadamard"), (1, 1, 1), "procedure.name", "not 1:1:1"),
        (stratified("efron", p=0.3), (1, 1), "procedure.p", "0.5"),
        (stratified("efron", p=float("nan")), (1, 1), "procedure.p", "Give a number"),
        (stratified("dice"), (1, 1), "procedure", "no 'dice'"),
        (stratified("complete", strata=["height"]), (1, 1), "strata.0", "no factor 'height'"),
        (stratified("complete", strata=["sex", "sex"]), (1, 1), "strata.1", "twice"),
        (
            stratified("complete", strata=["site"], site_limit=2),
            (1, 1),
            "site_limit",
            "do not stratify by site",
        ),
        (stratified("complete", site_limit=0), (1, 1), "site_limit", "1"),
        (stratified("complete"), (1,), "arms", "2 to 16"),
        (stratified("complete"), (1, 0), "arms", "from 1"),
        (minimization({"height": 1}), (1, 1), "weights.height", "no factor"),
        (minimization({"site": 1}, strata=["site"]), (1, 1), "weights.site", "is a stratum"),
        (minimization({"sex": 0}), (1, 1), "weights", "above 0"),
        (minimization({}), (1, 1), "weights", "above 0"),
        (minimization({"sex": -1}), (1, 1), "weights.sex", "0"),
        (minimization({"sex": 1, " sex": 2}), (1, 1), "weights", "twice"),
        (minimization({"sex": 0.123456789, "age": 0.98765431}), (1, 1), "weights", "six decimal"),
        (minimization({"sex": 1, "age": 1e-9}), (1, 1), "weights", "six decimal"),
        (minimization(p=1), (1, 1), "p", "below 1"),
        (minimization(p=0.5), (1, 1), "p", "above 1/2"),
        (minimization(site_limit=2), (1, 1), "site_limit", "no such field"),
        (minimization(), (100, 99, 98), "name", "adds up to 200"),
        ({"name": "crossover"}, (1, 1), "length", "drawn again"),
        ({"name": "crossover", "length": 6}, (2, 1), "name", "equal ratios"),
        ({"name": "crossover", "length": 9, "square": "williams"}, (1, 1, 1), "length", "multiple of 6"),
    ],
)
def test_a_method_that_does_not_fit_is_refused_with_place_and_cause(method, ratios, place, words):
    with pytest.raises(Invalid, match=words) as refusal:
        Trial(method, ratios)
    assert {at: len(faults) for at, faults in refusal.value.fields.items()} == {place: 1}


@pytest.mark.parametrize("method", [minimization(), stratified("complete", strata=["sex"])])
@pytest.mark.parametrize(
    ("levels", "place"),
    [
        ({}, "factors.sex"),
        ({"sex": "X"}, "factors.sex"),
        ({"sex": None}, "factors.sex"),
        ({"sex": "F", "site": " "}, "site"),
    ],
)
def test_a_missing_or_unknown_level_is_refused(method, levels, place):
    with pytest.raises(Invalid) as refusal:
        Trial(method).enrol(**levels)
    assert list(refusal.value.fields) == [place]


@pytest.mark.parametrize(("name", "n"), [("complete", 0), ("complete", 10**12), ("threshold", 7)])
def test_a_list_of_an_impossible_size_is_refused(name, n):
    with pytest.raises(Invalid, match=r"^n: "):
        make_list(parse_procedure({"name": name}), (1, 1), Draws(SECRET), n)
    with pytest.raises(Invalid, match=r"^n: "):
        Crossover().make_list((1, 1), Draws(SECRET), n)


def test_an_unknown_arm_or_too_long_a_reach_is_refused():
    chain = Chain(parse_procedure({"name": "complete"}), (1, 1))
    with pytest.raises(Invalid, match=r"sequence\.1"):
        probability(chain, [0, 2])
    with pytest.raises(Invalid, match="10,000"):
        reach(chain, 10_001)
    with pytest.raises(Invalid, match="no such arm"):
        Trial(stratified("complete")).count_outside(2)


def test_a_simulation_may_minimize_without_chance_but_not_against_balance():
    parse_method(minimization(p=1)).check(Design((1, 1), FACTORS), running=False)
    with pytest.raises(Invalid, match="at least 1/2"):
        parse_method(minimization(p=0.4)).check(Design((1, 1), FACTORS), running=False)


def test_british_spellings_are_accepted():
    assert parse_method(minimization(name="minimisation")).name == "minimization"
    assert parse_method(stratified("generalised_coin", rho=2)).procedure.name == "generalized_coin"
