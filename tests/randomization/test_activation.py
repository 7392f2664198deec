"""Choosing a draft's method, and fixing it at activation."""

import hashlib

import pytest

from tests.support.factories import BLOCKS, DEFINITION, MINIMIZATION, PASSWORD, patient, text_of


@pytest.mark.parametrize(
    ("method", "words"),
    [
        (BLOCKS, "multiple of 3"),
        (MINIMIZATION | {"strata": ["site"]}, "Use it in only one of the two ways"),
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
    reviewed = draft.page("coordinator", "activate/").context["form"].digest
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
