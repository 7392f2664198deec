import pytest

from assessment.engine import desirability
from assessment.engine.ranking import unbeaten
from trialsite.errors import Invalid


def result(*rows):
    """A type I error, ideal at 0.05 and unacceptable at 0.1; and a power, from 1 down to 0."""
    return {
        "results": [
            {
                "label": "",
                "criteria": [{"mean": a, "best": 0.05, "worst": 0.1}, {"mean": b, "best": 1, "worst": 0}],
            }
            for a, b in rows
        ]
    }


def test_a_point_is_beaten_only_by_one_that_is_as_good_on_both_and_better_on_one():
    points = [(1, 3), (1, 3 + 1e-13), (1, 4), (2, 2), (3, 3), (4, 1)]
    assert unbeaten(points) == [True, True, False, True, False, True]


def test_the_score_is_the_weighted_geometric_mean_of_the_desirabilities():
    rows = desirability(result((0.075, 0.8), (0.01, 0.8), (0.2, 1), (0.05, 0.8)), [3, 1])
    assert [row["score"] for row in rows] == pytest.approx([(0.5**3 * 0.8) ** 0.25, 0.8**0.25, 0, 0.8**0.25])
    assert [row["rank"] for row in rows] == [3, 1, 4, 1]


def test_limits_and_strictness_are_the_users_and_a_weight_of_0_leaves_a_criterion_out():
    [row] = desirability(result((0.2, 0.75)), [0, {"best": 0.8, "worst": 0.7, "shape": 2}])
    assert row["score"] == pytest.approx(0.25)


@pytest.mark.parametrize("goals", [[1], [0, 0], [1, -1], [1, "x"], [1, {"best": 1, "worst": 1}], "11"])
def test_goals_that_rank_nothing_are_refused(goals):
    with pytest.raises(Invalid, match="goals"):
        desirability(result((0.05, 0.8)), goals)
