import pytest

from tests.assessment.reports.factories import FEW, THREE_ARMS, amend, give, report
from tests.support.factories import BLOCKS, MINIMIZATION, text_of

LIMITED = {"name": "stratified", "procedure": {"name": "permuted_blocks", "blocks": [40]}, "site_limit": 1}
UNEQUAL = [{"code": "A", "ratio": 2}, {"code": "B"}]


def workings(trial, count):
    for number in range(count):
        trial.enrol(sex="FM"[number % 2])
    return [report(trial, f"reports/working/{one.number}/") for one in trial.enrolled[-count:]]


def test_minimization_shows_the_counts_scores_and_chances_of_that_moment(make_trial):
    trial = make_trial(MINIMIZATION, roles=FEW)
    give(trial, "AA")
    give(trial, "B", sex="M")
    [found] = workings(trial, 1)
    assert {term["patients"]: term["counts"] for term in found["scoring"]["terms"]} == {
        "All": [2, 1],
        "Age: 65 to under 80": [2, 1],
        "Sex: F": [2, 0],
        "Site: 1": [2, 1],
    }
    assert found["scoring"]["scores"] == [4 + 9 + 4, 0 + 1 + 0]
    assert [chance["probability"] for chance in found["chances"]] == pytest.approx([0.2, 0.8])
    assert found["draw"] == trial.draws.uniform("minimization", 4)
    assert "80.0%" in text_of(trial.page("statistician", "reports/working/4/"))
    assert "made offline" in text_of(trial.page("statistician", "reports/working/1/"))


@pytest.mark.parametrize(
    ("method", "arms"),
    [
        (MINIMIZATION | {"stratum_weight": 2, "burn_in": 2}, UNEQUAL),
        (LIMITED | {"procedure": {"name": "random_blocks", "sizes": [6, 9]}, "strata": ["sex"]}, THREE_ARMS),
        ({"name": "stratified", "procedure": {"name": "threshold", "length": 6}}, UNEQUAL),
    ],
)
def test_the_draw_lies_in_the_interval_of_the_arm_that_was_given(make_trial, method, arms):
    trial = make_trial(method, roles=FEW, arms=arms)
    for found in workings(trial, 6):
        hit = [
            chance["arm"] for chance in found["chances"] if chance["low"] <= found["draw"] < chance["high"]
        ]
        assert hit == [found["arm"]]
    assert "Given</span>" in text_of(trial.page("statistician", "reports/working/6/"))


def test_an_intervention_names_the_entry_that_was_passed_over(make_trial, fixed_secret):
    trial = make_trial(LIMITED, roles=FEW)
    found = next(each for each in workings(trial, 8) if "passed_over" in each)
    assert found["passed_over"]["position"] < found["position"]
    assert found["passed_over"]["arm"] != found["arm"]
    assert "limit intervened" in text_of(trial.page("statistician", f"reports/working/{found['number']}/"))


def test_a_working_keeps_the_arms_of_its_own_version(make_trial):
    trial = make_trial(MINIMIZATION, roles=FEW, arms=THREE_ARMS)
    trial.enrol()
    amend(trial, ratios={"A": 0}, method=BLOCKS)
    [second] = workings(trial, 1)
    first = report(trial, "reports/working/1/")
    assert [[chance["arm"] for chance in each["chances"]] for each in (first, second)] == [[*"ABC"], [*"BC"]]
    assert (second["version"], second["position"], second["block_size"]) == (2, 1, 4)


def test_a_working_is_found_by_its_number(make_trial):
    trial = make_trial({"name": "crossover", "length": 4}, roles=FEW)
    trial.enrol()
    found = trial.page("statistician", "reports/working/?number=1")
    assert " → " in text_of(trial.users["statistician"].browser.get(found.url))
    assert "from 1 to 1." in text_of(trial.page("statistician", "reports/working/?number=2"))
    assert trial.page("statistician", f"reports/working/{10**30}/").status_code == 404
