import hashlib

import pytest

from tests.support.factories import BLOCKS, DEFINITION, MINIMIZATION, PASSWORD, Api, patient, text_of

WHY = {"reason": "As planned."}


def create(users, **changes):
    return Api(users["coordinator"].token).post("trials/", DEFINITION | changes)


@pytest.mark.parametrize(
    ("changes", "place"),
    [
        ({"code": "a/b"}, "code"),
        ({"arms": [{"code": "A"}]}, ""),
        ({"arms": [{"code": str(n)} for n in range(17)]}, "arms"),
        ({"arms": [{"code": "A"}, {"code": "a "}]}, "arms"),
        ({"arms": [{"code": "A", "ratio": 0}, {"code": "B"}]}, "arms.0.ratio"),
        ({"sites": [{"code": "1", "timezone": "Mars/Olympus"}]}, "sites.0.timezone"),
        ({"factors": [{"code": "age", "cuts": [80, 65]}]}, "factors.0"),
        ({"factors": [{"code": "site", "levels": ["a", "b"]}]}, "factors.0"),
        ({"blinding": "double", "consent_design": "randomized"}, ""),
        ({"colour": "red"}, "colour"),
    ],
)
def test_a_bad_definition_names_its_place_and_creates_nothing(users, changes, place):
    answer = create(users, **changes)
    assert (answer.status_code, list(answer.json()["fields"])) == (400, [place])
    assert Api(users["coordinator"].token).get("trials/").json()["results"] == []


def test_a_code_is_taken_in_any_case(users):
    assert [create(users, code=code).status_code for code in ("IST", "ist")] == [201, 409]


@pytest.mark.parametrize(
    ("method", "words"),
    [
        (BLOCKS, "multiple of 3"),
        (MINIMIZATION | {"strata": ["site"]}, "Use it only one way"),
        (MINIMIZATION | {"weights": {"height": 1}}, "no factor 'height'"),
        (MINIMIZATION | {"p": 1}, "below 1"),
    ],
)
def test_a_method_that_does_not_fit_is_refused_with_the_reason(make_trial, method, words):
    draft = make_trial(None, activate=False, arms=[{"code": "A", "ratio": 2}, {"code": "B"}])
    answer = draft.api("coordinator").put("method/", method)
    assert (answer.status_code, words in answer.json()["detail"]) == (400, True)


def test_more_than_a_million_strata_are_refused(make_trial):
    factors = [{"code": code, "levels": list(range(100))} for code in "abc"]
    api = make_trial(None, activate=False, factors=factors).api("coordinator")
    assert api.put("method/", BLOCKS | {"strata": [*"abc"]}).status_code == 200
    assert "2,000,000 strata" in api.put("method/", BLOCKS | {"strata": [*"abc", "site"]}).json()["detail"]


def test_activation_checks_the_method_against_arms_that_changed_since(draft):
    api = draft.api("coordinator")
    api.put("arms/", {"arms": [{"code": code} for code in "ABC"]})
    assert "no longer fits" in api.post("activate/").json()["detail"]
    assert draft.api("investigator").post("patients/", patient()).status_code == 409


def test_activation_is_refused_if_the_trial_changed_after_the_review(draft):
    reviewed = draft.page("coordinator", "activate/").context["digest"]
    draft.api("coordinator").put("method/", MINIMIZATION)
    assert "Check it again" in text_of(
        draft.page("coordinator", "activate/", {"reviewed": reviewed, "password": PASSWORD})
    )
    assert draft.model.is_draft


def test_activation_commits_to_the_secret_and_fixes_arms_factors_blinding_and_method(trial):
    api = trial.api("coordinator")
    plan = trial.model.schemes.get().plan
    assert api.get().json()["commitment"] == hashlib.sha256(trial.draws.secret + plan.encode()).hexdigest()
    refused = [
        api.put("arms/", {"arms": DEFINITION["arms"][::-1]}),
        api.put("factors/", {"factors": []}),
        api.put("method/", MINIMIZATION),
        api.patch("", {"blinding": "double"}),
        api.post("activate/"),
    ]
    assert [answer.status_code for answer in refused] == [409] * 5


def test_a_site_can_join_a_running_trial_that_is_stratified_by_site(make_trial):
    trial = make_trial(BLOCKS | {"strata": ["site"]})
    assert trial.api("coordinator").post("sites/", {"code": "3"}).status_code == 201
    assert sorted(trial.enrol(site="3").allocation.arm for _ in range(4)) == list("AABB")


def test_a_form_that_was_left_open_undoes_nobodys_change(trial):
    def shown(path):
        values = {field.name: field.value() for field in trial.page("coordinator", path).context["form"]}
        values = {name: value for name, value in values.items() if value not in (None, False)}
        return values | {f"initial-{name}": value for name, value in values.items()}

    site = shown("sites/1/change/")
    details = shown("details/")
    api = trial.api("coordinator")
    api.patch("sites/1/", {"status": "paused", **WHY})
    api.patch("", {"cap": 50})
    trial.page("coordinator", "sites/1/change/", site | {"name": "Renamed"})
    trial.page("coordinator", "details/", details | {"title": "Retitled"})
    assert trial.model.sites.values_list("name", "status").first() == ("Renamed", "paused")
    assert (trial.model.title, trial.model.cap) == ("Retitled", 50)


def test_a_trial_pauses_resumes_and_closes_for_good(trial):
    act = trial.api("coordinator").post
    steps = ["resume/", "pause/", "pause/", "resume/", "close/", "resume/", "pause/"]
    assert [act(step, WHY).status_code for step in steps] == [409, 200, 409, 200, 200, 409, 409]


@pytest.mark.parametrize(
    ("target", "warning"), [(40, "defeats itself"), (100, "may defeat itself"), (2000, None)]
)
def test_the_method_page_counts_strata_and_warns_when_they_are_too_many(make_trial, target, warning):
    draft = make_trial(
        BLOCKS | {"strata": ["site", "sex", "age"]}, activate=False, target=target, blinding="double"
    )
    page = draft.page("coordinator", "method/")
    advice = page.context["advice"]
    assert (advice.strata, advice.patients_each) == (2 * 2 * 3, target / 12)
    assert warning in text_of(page) if warning else advice.warnings == []


def test_the_block_form_shows_the_forced_share_of_sizes_that_fit(make_trial):
    draft = make_trial(
        None, activate=False, arms=[{"code": "A"}, {"code": "B", "ratio": 2}, {"code": "C", "ratio": 3}]
    )
    # Zhao and Weng: 79/360 for 1:2:3 in a block of 6.
    assert "21.9% with 6" in text_of(draft.page("coordinator", "method/choose/permuted_blocks/"))


@pytest.mark.parametrize(
    ("way", "needed"), [("crossover", True), ("maximal", True), ("random_blocks", False)]
)
def test_the_form_calls_a_length_optional_only_where_a_trial_can_do_without(draft, way, needed):
    assert (
        draft.page("coordinator", f"method/choose/{way}/").context["form"].fields["length"].required == needed
    )
