import pytest

from randomization.envelopes import making
from tests.assessment.reports.factories import FEW, THREE_ARMS, amend, give, report
from tests.support.factories import BLOCKS, MINIMIZATION, text_of

SECRETIVE = {
    "name": "stratified",
    "strata": ["sex"],
    "procedure": {"name": "random_blocks", "sizes": [734, 916]},
    "site_limit": 377,
    "site_alert": 388,
}


def texts(trial, who="coordinator"):
    found = report(trial, "reports/methods-text/", who)
    return [" ".join(item["text"] for item in found[kind]) for kind in ("paper", "protocol")]


def test_the_items_are_numbered_as_in_consort_and_spirit_2025(make_trial):
    found = report(make_trial(roles=(), blinding="double"), "reports/methods-text/", "coordinator")
    assert [item["number"] for item in found["paper"]] == ["17a", "17b", "18", "19", "20a", "20b"]
    assert [item["number"] for item in found["protocol"]] == ["21a", "21b", "22", "23", "24a", "24b", "24c"]


@pytest.mark.parametrize(
    ("method", "details", "shared"),
    [
        (SECRETIVE, ["734", "916", "377", "388", "block"], "stratified by Sex (F; M)"),
        (
            MINIMIZATION | {"p": 0.837, "weights": {"sex": 4.25, "age": 1}, "burn_in": 913},
            ["0.837", "4.25", "913", "variance"],
            "minimization with a random element",
        ),
        ({"name": "stratified", "procedure": {"name": "big_stick", "mti": 97}}, ["97", "stick"], "ratio 1:1"),
        ({"name": "crossover", "square": "williams", "length": 734}, ["734"], "Williams design"),
    ],
)
def test_the_protocol_leaves_out_what_would_let_recruiters_predict(make_trial, method, details, shared):
    paper, protocol = texts(make_trial(method, roles=(), activate=False))
    assert [detail for detail in details if detail not in paper or detail in protocol] == []
    assert shared in paper
    assert shared in protocol


def test_only_complete_randomization_is_called_simple(make_trial):
    paper, protocol = texts(make_trial(BLOCKS | {"procedure": {"name": "complete"}}, roles=()))
    assert "made by simple randomization" in paper
    assert "Simple randomization is used." in protocol
    assert "restriction" not in protocol


def test_amendments_are_told_and_a_blinded_coordinator_reads_no_arms_name(make_trial):
    trial = make_trial(MINIMIZATION, roles=FEW, blinding="double", arms=THREE_ARMS)
    trial.enrol()
    amend(trial, ratios={"3": 0, "1": 2}, new_levels={"sex": ["X"]}, method=MINIMIZATION | {"p": 0.737})
    paper, protocol = texts(trial, "statistician")
    assert (
        "from participant 2 on, allocation to Drug C was closed, the ratio became 2:1 (Drug A, Drug B)"
        in paper
    )
    assert all(
        words in paper for words in ("Sex gained the level X", "0.737", "virtual groups", "started again")
    )
    assert "Drug C was closed" in protocol
    assert not any(words in protocol for words in ("0.737", "participant 2", "started again"))
    blinded = " ".join(texts(trial))
    assert "allocation to 1 group was closed" in blinded
    assert "Drug" not in blinded


def test_envelopes_and_offline_allocations_are_told(make_trial):
    trial = make_trial(MINIMIZATION, roles=FEW)
    assert "envelope" not in " ".join(texts(trial))
    making.make_batch(trial.access("statistician"), making.NewBatch(site="1", count=2))
    give(trial, "AB")
    paper, protocol = texts(trial)
    assert "drawn at random from 4 and 6" in paper
    assert "For 2 participants the allocation was made outside" in paper
    assert "sealed envelopes" in protocol
    assert "4 and 6" not in protocol


@pytest.mark.parametrize(
    ("method", "changes", "words"),
    [
        ({"name": "uploaded"}, {}, "generated in advance, outside the randomization system"),
        (BLOCKS, {"blinding": "double", "supply": "kits"}, "packed in coded kits"),
        (BLOCKS, {"consent_design": "randomized"}, "Zelen's randomized consent design"),
        (BLOCKS, {"arms": [{"code": "A", "name": "[a|b] {0}"}, {"code": "B"}]}, "[a|b] {0} or B"),
    ],
)
def test_both_texts_follow_the_trials_settings(make_trial, method, changes, words):
    assert all(words in text for text in texts(make_trial(method, roles=(), activate=False, **changes)))


def test_details_are_not_said_to_be_kept_from_recruiters_if_a_coordinator_recruits(make_trial):
    trial = make_trial(roles=("investigator",))
    assert "not available to those who enrol" in texts(trial)[1]
    trial.join("coordinator", "investigator")
    assert "not available to those who enrol" not in texts(trial)[1]
    assert "also enrols participants" in text_of(trial.page("coordinator", "reports/methods-text/"))


def test_without_a_method_the_page_says_what_is_missing(make_trial):
    trial = make_trial(None, roles=(), activate=False)
    assert "not chosen yet" in text_of(trial.page("coordinator", "reports/methods-text/"))


def test_calculated_factors_and_caps_are_told_with_their_changes(make_trial):
    sex = {"code": "sex", "name": "Sex", "levels": ["F", "M"]}
    asked = {"code": "age", "name": "Age", "cuts": [65], "cut_belongs": "below"}
    men = {"levels": {"sex": "M"}, "share": 0.3}
    trial = make_trial(
        MINIMIZATION,
        roles=FEW,
        collects_identity=True,
        factors=[sex, asked | {"of": "birth_date", "elapsed": "years"}],
        caps=[men, {"levels": {"age": "over 65"}, "cap": 50}],
    )
    coordinator = trial.api("coordinator")
    coordinator.put(
        "caps/", {"caps": [men | {"share": 0.4}, {"levels": {"site": "1"}, "cap": 1}], "reason": "Slow"}
    )
    coordinator.put("factors/", {"factors": [sex, asked], "reason": "Dates are unknown"})
    paper, protocol = texts(trial)
    for words in (
        "Age (65 or under; over 65)",
        "Age was calculated by the system, as the years since “Date of birth”.",
        "capped at 60 participants (30% of 200) with “Sex: M” and 50 participants with “Age: over 65”.",
        "from participant 1 on, the cap on “Sex: M” became 80 participants (40% of 200), enrolment was "
        "capped at 1 participant with “Site: 1” and the cap on “Age: over 65” was removed.",
        "Age was entered by the recruiter.",
        "before any allocation was drawn",
    ):
        assert words in paper
    assert "Enrolment is capped at 60" in protocol
    assert "from participant" not in protocol


def test_a_trial_without_caps_or_calculated_factors_says_nothing_of_them(trial):
    assert [word for word in ("capped", " cap ", "calculated") if word in " ".join(texts(trial))] == []
