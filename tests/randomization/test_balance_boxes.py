"""Minimization's tick boxes and weights, sent as a browser without JavaScript would send them."""

import re

import pytest

from randomization import choice
from randomization.methods import parse_method
from tests.support.factories import BLOCKS, MINIMIZATION, PASSWORD, text_of
from tests.support.markup import Markup

CHOOSE = "method/choose/minimization/"
STORED = [
    MINIMIZATION,
    MINIMIZATION | {"weights": {"sex": 1}},
    MINIMIZATION | {"weights": {"age": 2.5, "site": 0.000001}},
    MINIMIZATION | {"weights": {"sex": 1 / 3, "age": 10}},
    MINIMIZATION | {"weights": {}, "overall_weight": 1},
    MINIMIZATION | {"weights": {"age": 1}, "strata": ["sex", "site"], "burn_in": 4, "measure": "range"},
    MINIMIZATION | {"weights": {"site": 0, "sex": 1}, "stratum_weight": 2},
]


def answers_on(page):
    """Collect what a browser would send for a page's inputs."""
    sent = {}
    for attributes in Markup(text_of(page)).all("input"):
        is_choice = attributes.get("type") in ("checkbox", "radio")
        if is_choice and "checked" not in attributes:
            continue
        value = attributes.get("value", "on" if is_choice else "")
        sent.setdefault(attributes["name"], []).append(value)
    return sent


def send(trial, path, changes):
    """Open a form, change some answers and send it. An empty list unticks a box."""
    return trial.page("coordinator", path, answers_on(trial.page("coordinator", path)) | changes)


def sign(trial, review):
    return trial.page("coordinator", "amend/", answers_on(review) | {"confirm": "", "password": PASSWORD})


def method_of(trial):
    return choice.read_method(trial.access("coordinator"))


def weights_are_unfolded(page):
    [attributes] = re.findall(r"<details([^>]*)>\s*<summary>For statisticians", text_of(page))
    return "open" in attributes


def test_every_factor_and_the_site_are_ticked_at_first(draft):
    page = draft.page("coordinator", CHOOSE)
    assert re.findall(r"Balance on (\w+)", text_of(page)) == ["Site", "Sex", "Age"]
    assert not weights_are_unfolded(page)
    send(draft, CHOOSE, {})
    assert method_of(draft) == parse_method(MINIMIZATION)


def test_an_unticked_factor_is_left_out(draft):
    send(draft, CHOOSE, {"balance.site": []})
    assert method_of(draft).weights == {"sex": 1, "age": 1}
    page = draft.page("coordinator", CHOOSE)
    assert "balance.site" not in answers_on(page)
    assert not weights_are_unfolded(page)


def test_a_weight_other_than_1_is_saved_and_unfolds_the_weights(draft):
    send(draft, CHOOSE, {"weights.age": "2.5"})
    assert method_of(draft).weights == {"site": 1, "sex": 1, "age": 2.5}
    assert weights_are_unfolded(draft.page("coordinator", CHOOSE))


@pytest.mark.parametrize("path", [CHOOSE, "amend/"])
@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"balance.sex": [], "weights.sex": "2"}, "is not ticked"),
        ({"balance.sex": [], "weights.sex": "0"}, "is not ticked"),
        ({"weights.sex": "0"}, "must be above 0"),
        ({"weights.sex": "-1"}, "0"),
        ({"weights.sex": ""}, "required"),
    ],
)
def test_a_weight_at_fault_is_refused_and_unfolded(make_trial, path, changes, words):
    trial = make_trial(MINIMIZATION, activate=path == "amend/")
    page = send(trial, path, changes | {"reason": "Protocol 2."})
    assert words in page.context["form"].errors["weights.sex"][0]
    assert weights_are_unfolded(page)
    assert method_of(trial) == parse_method(MINIMIZATION)


def test_one_factor_at_least_must_be_ticked(draft):
    page = send(draft, CHOOSE, {"balance.site": [], "balance.sex": [], "balance.age": []})
    assert "at least one factor" in text_of(page)


def test_a_ticked_factor_that_is_also_a_stratum_is_refused_at_its_box(draft):
    page = send(draft, CHOOSE, {"strata": ["site"]})
    assert list(page.context["form"].errors) == ["balance.site"]


@pytest.mark.parametrize("stored", STORED)
def test_a_stored_method_saves_unchanged(make_trial, stored):
    draft = make_trial(stored, activate=False)
    assert send(draft, CHOOSE, {}).status_code == 302
    assert method_of(draft) == parse_method(stored)


@pytest.mark.parametrize("stored", [*STORED, BLOCKS | {"strata": ["sex", "site"]}])
def test_an_amendment_of_something_else_leaves_the_method_unchanged(make_trial, stored):
    trial = make_trial(stored)
    review = send(trial, "amend/", {"new_levels.sex": "X", "reason": "Protocol 2."})
    assert review.context["proposal"].continues
    sign(trial, review)
    assert trial.model.schemes.count() == 2
    assert method_of(trial) == parse_method(stored)


def test_a_stored_weight_of_0_is_pointed_out_and_can_be_left_out(make_trial):
    draft = make_trial(MINIMIZATION | {"weights": {"site": 0, "sex": 1}}, activate=False)
    page = draft.page("coordinator", CHOOSE)
    assert "has the weight 0" in text_of(page)
    assert weights_are_unfolded(page)
    send(draft, CHOOSE, {"balance.site": [], "weights.site": "1"})
    assert method_of(draft).weights == {"sex": 1}


def test_an_amendment_carries_the_boxes_through_its_check_page(make_trial):
    trial = make_trial(MINIMIZATION | {"weights": {"site": 1, "sex": 1}})
    review = send(trial, "amend/", {"balance.site": [], "balance.age": "on", "reason": "Protocol 2."})
    back = trial.page("coordinator", "amend/", answers_on(review) | {"change": ""})
    assert {name for name in answers_on(back) if name.startswith("balance.")} == {
        "balance.sex",
        "balance.age",
    }
    sign(trial, review)
    assert method_of(trial).weights == {"sex": 1, "age": 1}


def test_weights_without_boxes_mean_what_they_did_in_the_first_release(draft):
    answers = answers_on(draft.page("coordinator", CHOOSE))
    settings = {name: value for name, value in answers.items() if not name.startswith(("balance.", "has_"))}
    draft.page("coordinator", CHOOSE, settings | {"weights.site": "0", "weights.age": "2.5"})
    assert method_of(draft) == parse_method(MINIMIZATION | {"weights": {"sex": 1, "age": 2.5}})
