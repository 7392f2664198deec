import json

import pytest

from trialsite.documents import parse
from trialsite.errors import Invalid
from trialsite.trials.entry_form.caps import Cap
from trialsite.trials.entry_form.criteria import Question
from trialsite.trials.entry_form.factors import Factor
from trialsite.trials.entry_form.fields import FormField


@pytest.mark.parametrize(
    ("side", "levels"),
    [
        ("above", ["under 25", "25 to under 30", "25 to under 30", "30 or over", "30 or over"]),
        ("below", ["25 or under", "25 or under", "over 25 to 30", "over 25 to 30", "over 30"]),
    ],
)
def test_a_boundary_belongs_to_the_side_that_the_protocol_says(side, levels):
    factor = parse(Factor, {"code": "bmi", "cuts": [25, 30], "cut_belongs": side})
    assert [factor.read(value)[1] for value in (24.9, 25, 25.1, 30, 30.1)] == levels


def test_a_factor_without_new_settings_has_the_plan_of_the_first_release(trial):
    plan = json.loads(trial.model.schemes.get().plan)
    assert [sorted(factor) for factor in plan["factors"]] == [
        ["code", "cuts", "levels", "maximum", "minimum", "name"]
    ] * 2


@pytest.mark.parametrize(
    ("limits", "inside", "outside", "words"),
    [
        ({"minimum": 16, "maximum": 90}, [16, 90], [15.99, 90.01], "at least 16 and at most 90"),
        ({"above": 0, "below": 0.5}, [0.01, 0.49], [0, 0.5], "over 0 and under 0.5"),
        ({"minimum": 0}, [0], [-1], "at least 0"),
        ({"below": 0.00001}, [0], [1], "under 0.00001"),
    ],
)
def test_a_rule_holds_within_its_limits(limits, inside, outside, words):
    rule = parse(Question, {"code": "r", "question": "?", "of": "x", **limits})
    assert all(map(rule.holds_for, inside))
    assert not any(map(rule.holds_for, outside))
    assert rule.limits_in_words == words


@pytest.mark.parametrize(("share", "target", "places"), [(0.29, 100, 29), (0.3, 205, 61), (1, 7, 7)])
def test_a_share_of_the_target_is_rounded_down(share, target, places):
    assert parse(Cap, {"levels": {"sex": "M"}, "share": share}).places(target) == places


@pytest.mark.parametrize(
    ("kind", "document", "message"),
    [
        (Factor, {"levels": ["a", "b"], "cut_belongs": "below"}, "Only a factor with group boundaries"),
        (Factor, {"cuts": [1], "of": "onset"}, "both a date"),
        (Factor, {"cuts": [1], "until": "onset"}, "both a date"),
        (FormField, {"type": "text", "unit": "kg"}, "Only a field of the type number"),
        (FormField, {"type": "date", "minimum": 0}, "Only a field of the type number"),
        (FormField, {"type": "choice", "choices": ["a"]}, "two or more"),
        (FormField, {"type": "choice", "choices": ["a", "A"]}, "used twice"),
        (FormField, {"type": "number", "minimum": 2, "maximum": 1}, "cannot be above"),
        (FormField, {"type": "date", "code": "birth_date"}, "reserved"),
        (Question, {"question": "?", "minimum": 1}, "Only a rule has limits"),
        (Question, {"question": "?", "of": "a"}, "needs a lower limit"),
        (Question, {"question": "?", "of": "a", "minimum": 1, "above": 1}, "at most one lower"),
        (Question, {"question": "?", "of": "a", "minimum": 2, "maximum": 1}, "No value lies"),
        (Question, {"question": "?", "of": "a", "minimum": 1, "below": 1}, "No value lies"),
        (Question, {"question": "?", "of": "a", "minimum": 1, "below": "2026-01-01"}, "both be numbers"),
        (Question, {"question": "?", "of": "a", "minimum": "2026-02-30"}, "a number, or a date"),
        (Question, {"question": "?", "of": "a", "minimum": True}, "a number, or a date"),
        (Question, {"question": "?", "of": "a", "minimum": 864e11}, "a number, or a date"),
    ],
)
def test_an_item_that_makes_no_sense_is_refused(kind, document, message):
    with pytest.raises(Invalid, match=message):
        parse(kind, {"code": "x", **document})
