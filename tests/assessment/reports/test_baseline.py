from math import sqrt

import pytest

from assessment.reports.baseline import standardized_difference
from tests.assessment.reports.factories import FEW, act, amend, give, report
from tests.support.factories import text_of


def test_the_table_and_its_differences_match_a_calculation_by_hand(make_trial):
    trial = make_trial(roles=FEW)
    for arm, sex, age in [
        *zip("AAAA", "FFFM", (60, 62, 64, 70), strict=True),
        ("B", "F", 70),
        ("B", "M", 80),
    ]:
        give(trial, arm, sex=sex, age=age)
    found = report(trial, "reports/baseline/")
    sex, age = found["factors"]
    assert (found["groups"], found["patients"]) == (["Aspirin", "Control", "All patients"], [4, 2, 6])
    assert sex["levels"][0]["counts"] == [3, 1, 4]
    assert sex["levels"][0]["difference"] == pytest.approx(0.25 / sqrt((3 / 16 + 1 / 4) / 2))
    assert age["numbers"]["groups"][0] == {
        "mean": 64,
        "sd": pytest.approx(sqrt(56 / 3)),
        "quartiles": [61.5, 63, 65.5],
    }
    assert age["numbers"]["difference"] == pytest.approx(11 / sqrt((56 / 3 + 50) / 2))
    page = text_of(trial.page("statistician", "reports/baseline/"))
    assert all(cell in page for cell in ("64.00 (4.32)", "63 (61.5 to 65.5)", "3 (75.0%)", "1.877"))


@pytest.mark.parametrize(
    ("moments", "difference"),
    [([(0, 1), (1, 1), (3, 1)], 3), ([(1, 0), (1, 0)], 0), ([(0, 0), (1, 0)], None), ([(1, 1)], None)],
)
def test_a_difference_is_the_largest_between_two_groups_or_else_undefined(moments, difference):
    assert standardized_difference(moments) == difference


def test_the_table_can_be_of_corrected_values_or_of_one_version(make_trial):
    trial = make_trial(roles=FEW)
    give(trial, "A", age=50)
    amend(trial, new_arms=[{"code": "C", "ratio": 2}])
    give(trial, "C")
    act(trial, 1, "correct", factors={"age": 85.5})

    def ages(query):
        age = report(trial, f"reports/baseline/?{query}")["factors"][1]
        return [spread and spread["mean"] for spread in age["numbers"]["groups"]], age["levels"][2]["counts"]

    assert ages("") == ([50, None, 71, 60.5], [0, 0, 0, 0])
    assert ages("values=corrected") == ([85.5, None, 71, 78.25], [1, 0, 0, 1])
    assert ages("version=2")[0] == [None, None, 71, 71]
    assert trial.page("statistician", "reports/baseline/?version=2").context["found"].patients == [0, 0, 1, 1]


def test_a_crossover_is_compared_by_sequence(make_trial):
    trial = make_trial({"name": "crossover", "length": 4}, roles=FEW)
    for _ in range(4):
        trial.enrol()
    found = report(trial, "reports/baseline/")
    assert found["groups"][:2] == ["Aspirin → Control", "Control → Aspirin"]
    assert found["patients"] == [2, 2, 4]
    assert [group["name"] for group in report(trial, "reports/flow/")["groups"]] == found["groups"][:2]
