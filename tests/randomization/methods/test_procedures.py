import math
from collections import Counter

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.stats import chisquare

from randomization.methods import (
    PROCEDURES,
    Chain,
    Draws,
    State,
    log_probability,
    make_list,
    merge,
    parse_procedure,
    probability,
    reach,
    successors,
    walk,
)
from tests.randomization.methods import reference
from tests.randomization.methods.reference import CASE_NAMES, CASES, EXAMPLES, SECRET

every_case = pytest.mark.parametrize(("spec", "weights"), CASES, ids=CASE_NAMES)
seeded = settings(max_examples=15, derandomize=True, deadline=None, database=None)
ratios = st.lists(st.integers(1, 4), min_size=2, max_size=16)
secrets = st.binary(min_size=32, max_size=32).map(Draws)


def chain_of(name, weights=(1, 1), n=None, **parameters):
    return Chain(parse_procedure({"name": name, **parameters}), weights, n)


def enumerated(chain, n):
    state = chain.start()
    numbers = np.zeros(1, np.int64)
    chances = np.ones(1)
    for _ in range(n):
        state, parents, arms, steps = successors(chain, state)
        numbers = numbers[parents] * chain.arms + arms
        chances = chances[parents] * steps
    (numbers,), chances = merge(numbers[None], chances)
    sequences = np.transpose(np.unravel_index(numbers, [chain.arms] * n)).tolist()
    return dict(zip(map(tuple, sequences), chances, strict=True))


def assert_frequencies(sequences, expected):
    seen = Counter(map(tuple, sequences))
    assert set(seen) <= set(expected)
    counts = [seen[sequence] for sequence in expected]
    assert chisquare(counts, np.array(list(expected.values())) * len(sequences)).pvalue > 1e-4


def test_every_procedure_has_an_example_here():
    assert list(EXAMPLES) == list(PROCEDURES)
    assert len(PROCEDURES) == 19


@every_case
def test_sequence_probabilities_sum_to_one_and_follow_the_published_rule(spec, weights):
    chain = chain_of(weights=weights, **spec)
    n = 11 if len(weights) == 2 else 7
    expected = reference.distribution(spec, weights, n)
    found = enumerated(chain, n)
    assert sum(found.values()) == pytest.approx(1)
    assert found == pytest.approx(expected, rel=1e-8, abs=0)
    for sequence in list(expected)[:: len(expected) // 4]:
        assert probability(chain, sequence) == pytest.approx(expected[sequence])


@every_case
def test_lists_come_as_often_as_their_probabilities_say(spec, weights):
    procedure = parse_procedure(spec)
    n = 4 if len(weights) == 2 else 2
    chain = Chain(procedure, weights)
    draws = Draws(SECRET)
    lists = [make_list(procedure, weights, draws, n, str(stratum)).arms.tolist() for stratum in range(150)]
    assert_frequencies(lists, reference.distribution(spec, weights, n))
    simulated = chain.sample(np.random.default_rng(1), 6, 10_000).T.tolist()
    assert_frequencies(simulated, reference.distribution(spec, weights, 6))


@every_case
def test_the_reach_is_that_of_the_possible_sequences(spec, weights):
    chain = chain_of(weights=weights, **spec)
    n = 11 if len(weights) == 2 else 8
    sequences = np.array(list(enumerated(chain, n)))
    for arm, weight in enumerate(weights):
        leads = (sequences == arm).cumsum(1) / weight - (sequences != arm).cumsum(1) / (sum(weights) - weight)
        low, high = reach(chain, n, arm)
        assert low == pytest.approx([0, *leads.min(0)])
        assert high == pytest.approx([0, *leads.max(0)])
        assert walk(chain, sequences[0], arm) == pytest.approx([0, *leads[0]])


@every_case
def test_counts_that_cannot_occur_still_get_finite_chances(spec, weights):
    counts = np.random.default_rng(1).choice([0, 1, 2, 7, 500, 10**6], (len(weights), 300))
    with np.errstate(over="raise", invalid="raise", divide="raise"):
        chances = chain_of(weights=weights, **spec).probabilities(State.of(counts))
    assert ((chances >= 0) & (chances <= 1)).all()


@every_case
@pytest.mark.parametrize("uniform", [0.0, 1 - 2**-53])
def test_a_draw_at_either_end_never_picks_an_arm_without_a_chance(spec, weights, uniform):
    chain = chain_of(weights=weights, **spec)
    uniforms = np.array([uniform])
    state = chain.start()
    for _ in range(30):
        chances = chain.probabilities(chain.open(state, uniforms))[:, 0]
        (arm,), state = chain.step(state, uniforms, uniforms)
        assert chances[arm] > 0


@pytest.mark.parametrize(
    ("spec", "count"),
    [
        ({"name": "random_allocation"}, math.comb(12, 6)),
        ({"name": "permuted_blocks", "blocks": [4]}, 6**3),
        ({"name": "permuted_blocks", "blocks": [6]}, 20**2),
        ({"name": "maximal", "mti": 2}, 2 * 3**5),
        ({"name": "hadamard"}, 22),
    ],
)
def test_some_procedures_make_all_their_sequences_equally_likely(spec, count):
    assert list(enumerated(chain_of(n=12, **spec), 12).values()) == pytest.approx([1 / count] * count)


def test_hadamard_blocks_are_the_rows_of_the_matrix_and_their_mirror_images():
    assert set(enumerated(chain_of("hadamard"), 12)) == set(map(tuple, reference.HADAMARD))


def test_an_impossible_sequence_has_probability_zero():
    assert probability(chain_of("big_stick", mti=2), [0, 0, 0, 1]) == 0


def test_the_maximal_procedure_is_uniform_at_ten_thousand():
    chain = chain_of("maximal", mti=2, n=10_000)
    arms = make_list(chain.procedure, (1, 1), Draws(SECRET), 10_000).arms
    assert (np.abs(walk(chain, arms)).max(), walk(chain, arms)[-1]) == (2, 0)
    assert log_probability(chain, arms) == pytest.approx(-math.log(2 * 3**4999), abs=1e-7)


@pytest.mark.parametrize("mti", [1, 3, 7])
def test_the_maximal_procedure_matches_exact_path_counts_far_from_its_end(mti):
    spec = {"name": "maximal", "mti": mti, "length": 300}
    counts = [(a, a + lead) for a in range(147, 7, -1) for lead in range(-mti, mti + 1) if a + lead <= 150]
    chances = chain_of(**spec).probabilities(State.of(np.array(counts).T))[0]
    assert chances == pytest.approx([reference.maximal(spec, a, b) for a, b in counts], abs=1e-14)


@seeded
@given(ratios, st.lists(st.integers(1, 4), min_size=1, max_size=3), st.booleans(), secrets)
def test_every_block_holds_the_exact_ratio(ratios, multiples, drawn, draws):
    sizes = [multiple * sum(ratios) for multiple in multiples]
    spec = (
        {"name": "random_blocks", "sizes": sizes} if drawn else {"name": "permuted_blocks", "blocks": sizes}
    )
    listed = make_list(parse_procedure(spec), ratios, draws, 301, whole_blocks=True)
    assert 301 <= len(listed.arms) < 301 + max(sizes)
    for block in range(1, listed.blocks[-1] + 1):
        arms = listed.arms[listed.blocks == block]
        assert set(listed.block_sizes[listed.blocks == block]) == {len(arms)} <= set(sizes)
        assert (np.bincount(arms) * sum(ratios) == np.array(ratios) * len(arms)).all()


@seeded
@given(
    ratios, st.integers(4, 20), secrets, st.sampled_from(["random_allocation", "threshold", "any", "fill"])
)
def test_a_procedure_that_knows_its_end_ends_in_the_exact_ratio(ratios, sets, draws, kind):
    spec = {
        "any": {"name": "random_blocks", "sizes": "any"},
        "fill": {"name": "random_blocks", "sizes": [2 * sum(ratios), 5 * sum(ratios)], "fill": True},
    }.get(kind, {"name": kind})
    arms = make_list(parse_procedure(spec), ratios, draws, sets * sum(ratios), whole_blocks=True).arms
    assert np.bincount(arms).tolist() == [sets * ratio for ratio in ratios]


@seeded
@given(st.sampled_from(["maximal", "asymptotic_maximal", "big_stick", "chen"]), st.integers(1, 6), secrets)
def test_a_tolerated_imbalance_is_never_exceeded(name, mti, draws):
    procedure = parse_procedure({"name": name, "mti": mti} | ({"p": 0.55} if name == "chen" else {}))
    assert np.abs((1 - 2 * make_list(procedure, (1, 1), draws, 400).arms).cumsum()).max() <= mti


@seeded
@given(ratios, st.integers(1, 4), secrets)
def test_the_urns_keep_every_arm_near_its_share(ratios, size, draws):
    def counts(**spec):
        return (make_list(parse_procedure(spec), ratios, draws, 200).arms == np.c_[: len(ratios)]).cumsum(1)

    weights = np.c_[ratios] // math.gcd(*ratios)
    assert np.ptp(counts(name="block_urn", sets=size) / weights, axis=0).max() <= size + 1e-9
    shares = (size + np.arange(200)) * weights / weights.sum()
    assert (counts(name="mass_weighted_urn", alpha=size) < shares + 1).all()
