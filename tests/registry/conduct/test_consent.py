import pytest
from scipy.stats import binomtest

from tests.registry.reading import WHY, trail
from tests.support.factories import patient, text_of

ARMS = [{"code": "STD", "name": "Standard care"}, {"code": "NEW", "name": "New treatment"}]


@pytest.fixture
def zelen(make_trial):
    """Two blocks of four: women at site 1, then men at site 2."""
    trial = make_trial(consent_design="randomized", arms=ARMS)
    for site, sex in zip("11112222", "FFFFMMMM", strict=True):
        trial.enrol(site=site, sex=sex, consent=None)
    return trial


def numbers(trial, arm):
    return [number for number, given in enumerate(trial.arms(), start=1) if given == arm]


def record(trial, number, **outcome):
    return trial.api("investigator").post(f"patients/{number}/consent/", outcome)


def test_the_allocation_comes_first_and_says_whether_to_seek_consent(zelen):
    api = zelen.api("investigator")
    assert list(api.post("patients/", patient(9)).json()["fields"]) == ["consent"]
    assert api.post("patients/", patient(1, consent=None)).status_code == 200
    assert {(found["arm"], found["seek_consent"]) for found in api.get("patients/").json()["results"]} == {
        ("STD", False),
        ("NEW", True),
    }


def test_consent_is_not_recorded_under_standard_care_but_the_treatment_is(zelen):
    standard = numbers(zelen, "STD")[0]
    assert list(record(zelen, standard, consented=True).json()["fields"]) == ["consented"]
    assert list(record(zelen, standard, received="Other").json()["fields"]) == ["received"]
    answer = record(zelen, standard, received="NEW").json()
    assert (answer["arm"], answer["received"]) == ("STD", "NEW")


def test_changing_an_answer_needs_a_reason_and_keeps_the_old_one(zelen):
    asked = numbers(zelen, "NEW")[0]
    sent = [{"consented": True}, {"consented": True, "received": "NEW"}, {"consented": False}]
    assert [record(zelen, asked, **outcome).status_code for outcome in sent] == [200, 200, 400]
    assert record(zelen, asked, consented=False, **WHY).json()["consented"] is False
    assert trail(zelen)[-1]["details"] == {**WHY, "treatment": {"consented": {"old": True, "new": False}}}


def test_the_report_counts_as_randomized_and_gives_uptake_by_site_and_factor(zelen):
    first, second, third, _ = numbers(zelen, "NEW")
    record(zelen, first, consented=True, received="NEW")
    record(zelen, second, consented=False, received="STD")
    record(zelen, third, consented=True, received="(none)")
    zelen.api("coordinator").post(
        f"patients/{second}/correct/", {**WHY, "site": "2", "factors": {"sex": "M"}}
    )
    zelen.api("coordinator").post(f"patients/{third}/withdraw/", WHY)
    report = zelen.api("statistician").get("uptake/").json()

    def counts(uptake):
        return uptake["consented"], uptake["declined"], uptake["not_recorded"]

    assert {arm: group["patients"] for arm, group in report["groups"].items()} == {"STD": 4, "NEW": 4}
    assert report["groups"]["NEW"]["received"] == {"STD": 1, "NEW": 1, "(none)": 1}
    assert counts(report["sites"]["1"]) == counts(report["factors"]["sex"]["F"]) == (1, 1, 0)
    assert counts(report["sites"]["2"]) == counts(report["factors"]["sex"]["M"]) == (1, 0, 1)
    assert "share" not in report["factors"]["age"]["under 65"]
    assert report["overall"]["interval"] == pytest.approx(binomtest(2, 3).proportion_ci(method="wilson"))
    assert "67%" in text_of(zelen.page("statistician", "uptake/"))


def test_an_ordinary_trial_has_no_consent_to_follow_up(trial):
    trial.enrol()
    assert record(trial, 1, consented=True).status_code == 409
    assert trial.api("statistician").get("uptake/").status_code == 409


def test_it_cannot_be_a_crossover_in_which_nobody_would_ask_half_the_patients(make_trial):
    crossover = {"name": "crossover", "length": 4}
    coordinator = make_trial(crossover, activate=False).api("coordinator")
    coordinator.patch("", {"consent_design": "randomized"})
    for answer in (coordinator.post("activate/", WHY), coordinator.put("method/", crossover)):
        assert "cannot be a crossover" in answer.json().get("detail", "")
