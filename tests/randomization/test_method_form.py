"""The method's form, for a coordinator who knows no statistics."""

import pytest

from randomization.advice import suggested_sizes, suggested_way
from randomization.forms.method import MethodForm
from randomization.methods import Design, parse_method
from randomization.plans import design_of
from tests.support.factories import BLOCKS, text_of


def is_unfolded(form):
    return form.more_settings().is_open(form)


@pytest.mark.parametrize(("weights", "sizes"), [((1, 1), [4, 6]), ((1, 1, 1), [6, 9]), ((3, 2), [5, 10])])
def test_suggested_blocks_hold_the_ratio(weights, sizes):
    assert suggested_sizes(weights) == sizes


@pytest.mark.parametrize(("target", "way"), [(None, None), (863, "minimization"), (864, "random_blocks")])
def test_blocks_are_suggested_when_each_of_24_strata_can_hold_four_blocks_of_nine(target, way):
    design = Design((1, 1, 1), {"site": tuple("ABCDEFGHIJKL"), "sex": ("F", "M")})
    assert suggested_way(design, target) == way


def test_the_usual_methods_fit_three_arms_as_they_come(make_trial):
    trial = make_trial(None, activate=False, arms=[{"code": code, "name": code} for code in "ABC"]).model
    for way in ("random_blocks", "permuted_blocks", "minimization", "complete"):
        blank = MethodForm(trial=trial, way=way, current=None)
        sent = MethodForm({field.name: field.value() for field in blank}, trial=trial, way=way, current=None)
        assert sent.is_valid(), sent.errors
        sent.method().check(design_of(trial))
        assert not is_unfolded(blank)


def test_a_rare_setting_is_shown_once_it_is_in_use_or_at_fault(make_trial):
    trial = make_trial().model
    current = parse_method({"name": "minimization", "weights": {"site": 1}, "burn_in": 10})
    assert is_unfolded(MethodForm(trial=trial, way="minimization", current=current))
    assert is_unfolded(MethodForm({}, trial=trial, way="minimization", current=None))


@pytest.mark.parametrize(
    ("target", "warning"), [(40, "are too many strata"), (100, "may be too many strata"), (2000, None)]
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
