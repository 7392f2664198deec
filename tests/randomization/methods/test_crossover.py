from collections import Counter
from itertools import pairwise, permutations

import numpy as np
import pytest

from randomization.methods import Crossover, Draws, threshold_order
from tests.randomization.methods import reference
from tests.randomization.methods.reference import SECRET, draw
from tests.randomization.methods.running import Trial, patients


def test_magalhaes_twelve_patients_come_out_of_his_numbers():
    uniforms = [0.168502561, 0.658033330, 0.093729293, 0.756609143, 0.463955829, 0.070162761]
    uniforms += [0.222246588, 0.706319757, 0.586996776, 0.752142819, 0.937703174, 0.669782608]
    # The paper prints 5 as the sixth, where its own number gives 2.
    assert threshold_order(uniforms) == [3, 9, 1, 10, 6, 2, 5, 11, 8, 12, 7, 4]


def test_magalhaes_four_treatments_come_out_of_his_numbers():
    uniforms = [0.6531, 0.1497, 0.7121, 0.2437]
    assert threshold_order(uniforms) == [3, 1, 4, 2]
    groups_by_phase = Crossover().group_sequences(4, uniforms).argsort(axis=0).T + 1
    assert groups_by_phase.tolist() == [[3, 1, 4, 2], [2, 3, 1, 4], [4, 2, 3, 1], [1, 4, 2, 3]]


@pytest.mark.parametrize("n", [1, 2, 7, 8, 9, 1000])
def test_the_threshold_draw_takes_from_the_survivors(n):
    for uniforms in (np.random.default_rng(n).random(n).tolist(), [0.0] * n, [1 - 2**-53] * n):
        assert threshold_order(uniforms) == reference.threshold_order(uniforms)


@pytest.mark.parametrize("treatments", range(2, 17))
def test_in_a_williams_design_each_treatment_follows_each_other_equally_often(treatments):
    sequences = Crossover(square="williams").sequences(treatments).tolist()
    times = 1 + treatments % 2
    pairs = Counter(pair for sequence in sequences for pair in pairwise(sequence))
    assert pairs == dict.fromkeys(permutations(range(treatments), 2), times)
    assert all(sorted(sequence) == list(range(treatments)) for sequence in sequences)
    assert all(
        Counter(period) == dict.fromkeys(range(treatments), times) for period in zip(*sequences, strict=True)
    )


def test_a_crossover_list_is_what_the_documented_draws_give():
    sequences = [[0, 1, 2], [1, 2, 0], [2, 0, 1], [2, 1, 0], [0, 2, 1], [1, 0, 2]]
    groups = reference.threshold_order([draw(SECRET, "square/sex=F", counter) for counter in range(1, 7)])
    entries = reference.entries({"name": "threshold", "length": 12}, [1] * 6, SECRET, "sex=F", 36)
    method = Crossover(square="williams", length=12)
    listed = method.make_list((1, 1, 1), Draws(SECRET), 30, "sex=F", whole_blocks=True)
    assert list(zip(listed.groups, listed.blocks, listed.block_sizes, strict=True)) == entries
    assert listed.periods.tolist() == [sequences[groups.index(group + 1)] for group, _, _ in entries]


@pytest.mark.parametrize(("square", "treatments"), [("cyclic", 3), ("williams", 3), ("williams", 4)])
def test_a_running_crossover_gives_the_lists_printed_in_advance(square, treatments):
    trial = Trial({"name": "crossover", "square": square, "length": 12, "strata": ["sex"]}, (1,) * treatments)
    given = {"F": [], "M": []}
    for levels in patients(60):
        outcome = trial.enrol(**levels)
        assert outcome.arm == outcome.periods[0]
        given[levels["sex"]].append(list(outcome.periods))
    for sex, periods in given.items():
        listed = trial.method.make_list(trial.design.ratios, trial.draws, len(periods), f"sex={sex}")
        assert periods == listed.periods.tolist()
