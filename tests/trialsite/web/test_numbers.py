"""A typed number is read where it has one meaning, and otherwise gets one message."""

import re

import pytest
from django.forms import ValidationError

from trialsite.settings import ROOT
from trialsite.web.forms import ListField
from trialsite.web.numbers import ExactNumberField, MeasurementField, NumberField, WholeNumberField


def refusal(field, typed):
    with pytest.raises(ValidationError) as raised:
        field.clean(typed)
    return raised.value.messages


@pytest.mark.parametrize(
    ("typed", "meant"),
    [
        ("1,5", 1.5),
        (" 71,25 ", 71.25),
        (",5", 0.5),
        ("0,125", 0.125),
        ("1234,500", 1234.5),
        ("-2,5", -2.5),
        ("\N{MINUS SIGN}2.5", -2.5),
        ("1.500", 1.5),
        ("1,500.5", 1500.5),
        ("1,500,000", 1_500_000),
    ],
)
def test_a_number_with_one_meaning_is_read(typed, meant):
    assert NumberField().clean(typed) == meant
    assert ExactNumberField().clean(typed) == meant


def test_a_comma_that_could_separate_thousands_is_refused_with_both_readings():
    assert refusal(NumberField(), "1,500") == ["The comma can be read in two ways. Write 1500 or 1.5."]
    assert refusal(NumberField(), "-20,000") == ["The comma can be read in two ways. Write -20000 or -20."]


@pytest.mark.parametrize("typed", ["fifty", "1,2,3", "1,5 kg", "nan", "1.5,2", ","])
def test_anything_else_gets_one_message(typed):
    assert refusal(NumberField(), typed) == ["Enter a number in digits, like 12 or 1.5."]


def test_a_whole_number_is_never_made_a_thousand_times_smaller():
    advice = ["Write a whole number without a comma or a point, like 1000."]
    assert refusal(WholeNumberField(), "1,000") == refusal(WholeNumberField(), "1.000") == advice
    assert refusal(WholeNumberField(), "1,5") == ["Enter a whole number in digits, like 12."]
    assert WholeNumberField().clean("1,000,000") == 1_000_000


def test_a_list_of_decimals_does_not_split_one_number_in_two():
    assert refusal(ListField(decimals=True), "18,5") == [
        "Put spaces between the numbers, and use a point for decimals."
    ]
    assert ListField().clean("4,6") == ["4", "6"]


def test_no_feature_shows_one_of_djangos_own_number_fields():
    visible = re.compile(r"forms\.(Integer|Float|Decimal)Field\((?!\s*widget=forms\.HiddenInput)")
    packages = ("trialsite", "randomization", "registry", "assessment")
    sources = [file for package in packages for file in (ROOT / package).rglob("*.py")]
    assert len(sources) > 100
    assert [str(file) for file in sources if visible.search(file.read_text())] == []


def test_a_patients_number_is_read_by_its_range():
    kilograms = MeasurementField(minimum=0.3, maximum=6)
    grams = MeasurementField(minimum=0, maximum=7000)
    assert [kilograms.clean("1,250"), kilograms.clean("1.250")] == [1.25, 1.25]
    assert MeasurementField(minimum=300, maximum=7000).clean("1,250") == 1250
    assert refusal(grams, "3.450") == ["The point can be read in two ways. Write 3450 or 3.45."]
    assert refusal(grams, "3.455") == ["The point can be read in two ways. Write 3455 or 3.4550."]
    assert "two ways" in refusal(MeasurementField(minimum=0, maximum=3000), "3,450")[0]
    assert "two ways" in refusal(MeasurementField(minimum=None, maximum=None), "3.450")[0]
    assert grams.clean(grams.prepare_value(3.455)) == 3.455
