import json
from collections import Counter
from fractions import Fraction

import numpy as np
import pytest

from randomization.methods import (
    Chain,
    Draws,
    ListUsedUp,
    State,
    imbalance,
    list_key,
    make_list,
    parse_procedure,
    permitted_arms,
    site_key,
)
from tests.randomization.methods import reference
from tests.randomization.methods.reference import CASE_NAMES, CASES, EXAMPLES, SECRET
from tests.randomization.methods.running import Trial, patients, stratified

every_case = pytest.mark.parametrize(("spec", "weights"), CASES, ids=CASE_NAMES)

# Trials in progress depend on these lists. A change that alters one needs a new procedure name.
PINNED = {
    "complete": "BAABAAABBBAABAABABBBBBBBBBAAABAAAAABBAAABBBBAAABBAAAABBABBAA",
    "random_allocation": "BAABAABBBAAABABBABBBABAABBAAABABAAABBABBBBAAAABBBAAABBBABBAA",
    "threshold": "ABABABABABAABBBAABBBAAABABBABBAABAAABBBABBAABBAABAAABBBABABA",
    "permuted_blocks": "BAABABABBAABBAABABBBABAABBAAABAABABBBAABBABAAABBBAABABBABBAA",
    "random_blocks": "BAABAABBBAABBAABABBABBAABBAAABAABABBBAAABBBAAABBBAABABBABBAA",
    "truncated_binomial": "BAABABABBBAABAABABBBBAAABBAAABAAABBBBAAABBBBAAABBAAABBBABBAA",
    "random_truncated_binomial": "BAABABABBBAABAABABBABBAABBAAABAAABBBBAABBBBAAAABBAABABBABAAA",
    "maximal": "BAABAABBBAABBAABABBABBABABAAABAABABBBAABBBAAAABBBAABABBABBAA",
    "asymptotic_maximal": "BAABAABBBAABBAABABBABBABABAAABAABABBBAAABBBAAABBBAABABBABBAA",
    "big_stick": "BAABAABBBBAABAABABBBABABABAAABAABABBBAAABBBBAAABBAAABBBABBAA",
    "efron": "BAABAAABBBAABABBABBBABABBBAAABAAAABBBAAABBBBAAABBAAABBBABBAA",
    "chen": "BAABAAABBBAABAABABBBBBABBAAAABAAABABBABABBBAAAABBBAABBBABBAA",
    "generalized_coin": "BAABAAABBBAABABBABBBBBABBBAAABAAAAABBAAABBBBAAABBAAAABBABBAA",
    "adjustable_coin": "BAABAAABBBAABABBABBBABABBBAAABAAAABBBAAABBBBAAABBAAABBBABBAA",
    "bayesian_coin": "BAABABABBAAABAABABBBBBABBBAAABAAAAABBAAABBBBAAABBAAAABBABBAA",
    "wei_urn": "BAABAAABBBAABAABABBBBBABBBAAABAAAAABBAAABBBBAAABBBAAABBABBAA",
    "hadamard": "BAABAAABBBABBAABAAABBBABBBAAABBBABAABAAABBBABAABBAABAAABBBAB",
    "block_urn": "BAABAABBBAABBAABABBABBABABAAABAABABBBAAABBBAAABBBAABABBABBAA",
    "mass_weighted_urn": "BAABAAABBBABBAABABBABBABABAAABAABABBBAAABBBAAABBBAABABBABBAA",
}


def rows(listed):
    return list(zip(listed.arms.tolist(), listed.blocks.tolist(), listed.block_sizes.tolist(), strict=True))


@pytest.mark.parametrize("name", EXAMPLES)
def test_a_secret_gives_the_list_that_it_always_gave(name):
    listed = make_list(parse_procedure({"name": name, **EXAMPLES[name]}), (1, 1), Draws(SECRET), 60, "sex=F")
    assert "".join("AB"[arm] for arm in listed.arms) == PINNED[name]


@every_case
def test_a_list_is_what_the_documented_draws_give(spec, weights):
    listed = make_list(parse_procedure(spec), weights, Draws(SECRET), 700, "sex=F")
    assert rows(listed) == reference.entries(spec, weights, SECRET, "sex=F", 700)


@pytest.mark.parametrize(
    "spec", [{"name": "random_blocks", "sizes": [4, 600]}, {"name": "threshold", "length": 600}]
)
def test_blocks_of_hundreds_are_drawn_like_small_ones(spec):
    listed = make_list(parse_procedure(spec), (1, 1), Draws(SECRET), 1500)
    assert rows(listed) == reference.entries(spec, (1, 1), SECRET, "", 1500)


@every_case
def test_a_running_trial_gives_the_lists_printed_in_advance(spec, weights):
    trial = Trial(stratified(strata=["sex"], **spec), weights)
    given = {"F": [], "M": []}
    for levels in patients(80):
        outcome = trial.enrol(**levels)
        working = outcome.working
        given[levels["sex"]].append((outcome.arm, working["block"] or 0, working["block_size"] or 0))
        assert working["position"] == len(given[levels["sex"]])
        assert sum(working["probabilities"]) == pytest.approx(1)
    for sex, entries in given.items():
        assert entries == rows(
            make_list(trial.method.procedure, weights, trial.draws, len(entries), f"sex={sex}")
        )


@every_case
def test_runs_at_different_positions_step_together_as_each_would_alone(spec, weights):
    chain = Chain(parse_procedure(spec), weights)
    draws = Draws(SECRET)
    runs = range(6)
    uniforms = np.array([chain.arm_uniforms(draws, str(run), 0, 40) for run in runs])
    block_uniforms = np.array([chain.block_uniforms(draws, str(run), 0, 40) for run in runs])
    table = chain.start(6).table.astype(np.int32)
    arms = np.zeros((6, 40), int)
    for time in range(45):
        active = np.array([run for run in runs if 0 <= time - run < 40])
        at = (active, time - active)
        arms[at], state = chain.step(State(table[:, active]), uniforms[at], block_uniforms[at])
        table[:, active] = state.table
    assert arms.tolist() == [
        [e[0] for e in reference.entries(spec, weights, SECRET, str(r), 40)] for r in runs
    ]


def test_a_ratio_acts_as_its_lowest_terms():
    procedure = parse_procedure({"name": "permuted_blocks", "blocks": [3]})
    first, second = (make_list(procedure, ratios, Draws(SECRET), 30) for ratios in [(4, 2), (2, 1)])
    assert rows(first) == rows(second)


def spread(counts, weights):
    shares = list(map(Fraction, counts, weights))
    return max(shares) - min(shares)


@pytest.mark.parametrize(
    ("spec", "weights", "limit"),
    [
        ({"name": "permuted_blocks", "blocks": [4]}, (1, 1), 3),
        ({"name": "complete"}, (1, 1), 1),
        ({"name": "random_blocks", "sizes": [6, 12]}, (1, 2, 3), 1),
        ({"name": "threshold", "length": 8}, (1, 1, 1, 1), 2),
    ],
)
def test_a_site_limit_takes_the_earliest_entry_that_keeps_the_site_within_it(spec, weights, limit):
    trial = Trial(stratified(site_limit=limit, **spec), weights)
    waiting = list(
        enumerate((entry[0] for entry in reference.entries(spec, weights, SECRET, "", 600)), start=1)
    )
    sites = {str(site): [0] * len(weights) for site in range(5)}
    interventions = Counter()
    for levels in patients(300):
        counts = sites[levels["site"]]
        entry = next(
            e for e in waiting if spread([n + (j == e[1]) for j, n in enumerate(counts)], weights) <= limit
        )
        outcome = trial.enrol(**levels)
        assert (outcome.working["position"], outcome.arm, outcome.intervened) == (*entry, entry != waiting[0])
        interventions[levels["site"]] += entry != waiting[0]
        waiting.remove(entry)
        counts[entry[1]] += 1
        assert outcome.records[site_key(levels["site"])]["counts"] == counts
        assert imbalance(counts, weights) == float(spread(counts, weights))
    assert interventions.total() > 10
    for site, counts in sites.items():
        assert json.loads(trial.stored[site_key(site)]) == {
            "counts": counts,
            "interventions": interventions[site],
        }


def test_passing_over_many_entries_does_not_lengthen_the_record():
    trial = Trial(stratified(blocks=[2], site_limit=1))
    for _ in range(200):
        trial.count_outside(0)
    assert [trial.enrol().arm for _ in range(200)] == [1] * 200
    assert len(trial.stored[list_key("")]) < 120
    assert trial.enrol(site="2").working["position"] <= 2


def test_a_site_beyond_its_limit_may_take_any_arm_that_does_not_make_it_worse():
    assert permitted_arms(np.c_[[5, 2, 0]], (1, 1, 1), 2)[:, 0].tolist() == [False, True, True]


def test_an_imbalance_at_the_limit_is_not_pushed_over_it_by_rounding():
    assert 7 / 3 - 4 / 3 > 1
    assert imbalance([7, 4, 4], (3, 3, 2)) == 1
    assert permitted_arms(np.c_[[6, 4, 4]], (3, 3, 2), 1)[0, 0]


def test_an_allocation_made_outside_counts_at_its_site_and_uses_no_entry():
    trial = Trial(stratified(blocks=[4]))
    trial.count_outside(1)
    first = trial.enrol()
    trial.count_outside(1)
    second = trial.enrol()
    assert [first.working["position"], second.working["position"]] == [1, 2]
    assert second.records[site_key("1")]["counts"][1] == 2 + first.arm + second.arm


def test_an_uploaded_list_is_used_in_order_refuses_when_used_up_and_can_be_extended():
    lists = {"sex=F": [2, 0, 1], "sex=M": [1]}

    def entry(stratum, position):
        return dict(enumerate(lists[stratum], start=1)).get(position)

    trial = Trial({"name": "uploaded", "strata": ["sex"]}, (1, 1, 1))
    assert [trial.enrol(entry, sex=sex).arm for sex in "FMFF"] == [2, 1, 0, 1]
    with pytest.raises(ListUsedUp, match="extend it"):
        trial.enrol(entry, sex="M")
    lists["sex=M"].append(0)
    outcome = trial.enrol(entry, sex="M")
    assert (outcome.arm, outcome.working["position"]) == (0, 2)
    assert outcome.records[site_key("1")]["counts"] == [2, 2, 1]
