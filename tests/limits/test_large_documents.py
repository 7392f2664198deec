"""A large document is refused after little work. `benchmarks/bodies.py` measures the time and the memory."""

import json
from collections import Counter
from inspect import isabstract
from typing import Annotated

import pytest
from django.urls import get_resolver
from pydantic import AfterValidator, BeforeValidator, Field

from assessment.engine.simulation.columns import Column
from assessment.procedures.api import RankingGoals
from randomization.list_import import Mapping
from registry.intake import Answers
from tests.limits.large_bodies import Shapes, filled
from tests.support.factories import DEFINITION, Api
from trialsite.documents import Document, Label, load_json, parse
from trialsite.errors import Invalid
from trialsite.trials.definition import NewSites, NewTrial


def faults(kind, data):
    with pytest.raises(Invalid) as refused:
        parse(kind, data)
    return refused.value.fields


@pytest.fixture
def counted():
    """A document of numbers that must be even, and a count of how many of them were looked at."""
    looks = Counter()

    def require_even(number):
        looks["items"] += 1
        if number % 2:
            raise ValueError("Odd.")
        return number

    even = Annotated[int, AfterValidator(require_even)]

    class Numbers(Document):
        few: Annotated[tuple[even, ...], Field(max_length=16)] = ()
        named: Annotated[dict[str, even], Field(max_length=16)] = {}
        optional: Annotated[tuple[even, ...] | None, Field(max_length=16)] = None
        prepared: Annotated[list[even], Field(max_length=16), BeforeValidator(lambda given: given)] = []
        many: list[even] = []
        nested: dict[str, list[tuple[even, ...]]] = {}

    return Numbers, looks


@pytest.mark.parametrize("name", ["few", "named", "optional", "prepared"])
def test_the_length_is_checked_before_any_item(counted, name):
    kind, looks = counted
    given = {str(number): 1 for number in range(17)} if name == "named" else [1] * 17
    assert faults(kind, {name: given}) == {name: ["Give at most 16."]}
    assert looks["items"] == 0


def test_checking_stops_after_20_faults_and_each_has_its_place(counted):
    kind, looks = counted
    assert faults(kind, {"many": [2, 2, 1] * 10_000}) == {f"many.{3 * n + 2}": ["Odd."] for n in range(20)}
    assert looks["items"] == 60


def test_it_stops_in_nested_collections_too(counted):
    kind, looks = counted
    given = {"good": [[2]], **{f"k{number}": [[1] * 100] * 100 for number in range(100)}}
    assert list(faults(kind, {"nested": given})) == [f"nested.k0.0.{number}" for number in range(20)]
    assert looks["items"] == 21


def test_fewer_faults_are_all_listed_however_far_apart(counted):
    kind, _ = counted
    given = {"named": {"a": 1, "b": 2, "c": 3}, "many": [1, *[2] * 5000, 1]}
    assert list(faults(kind, given)) == ["named.a", "named.c", "many.0", "many.5001"]


def test_a_list_that_is_not_in_a_document_is_bounded_too():
    assert faults(NewSites, [0] * 5001) == {"": ["Give at most 5,000."]}
    assert list(faults(NewSites, [0] * 5000)) == [str(number) for number in range(20)]


def test_a_million_zeros_for_arms_get_one_fault(users):
    answer = Api(users["coordinator"].token).post("trials/", DEFINITION | {"arms": [0] * 1_000_000})
    assert (answer.status_code, answer.json()["fields"]) == (400, {"arms": ["Give at most 16."]})


def test_20_unknown_fields_are_named():
    unknown = {f"k{number}": 0 for number in range(1000)}
    assert faults(NewTrial, DEFINITION | unknown) == {f"k{n}": ["There is no such field."] for n in range(20)}


def test_every_limited_list_in_any_document_is_refused_for_its_length_alone():
    assert get_resolver().url_patterns  # Imports them all.
    waiting = Document.__subclasses__()
    tried = 0
    while waiting:
        kind = waiting.pop()
        waiting += kind.__subclasses__()
        if isabstract(kind):
            continue
        schema = kind.model_json_schema()
        shapes = Shapes({"components": {"schemas": schema.get("$defs", {})}})
        for place, shape, small in shapes.places(schema):
            # A list that is further in belongs to another document.
            if "maxItems" in shape and "items" in shape and place[1:] in ((), ("k",)):
                too_many = json.dumps([None] * (shape["maxItems"] + 1))
                found = faults(kind, json.loads(filled(small, too_many)))
                assert found[".".join(place)] == [f"Give at most {shape['maxItems']:,}."], (kind, place)
                tried += 1
    assert tried > 40


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"[" + b"[]," * 199_999 + b"{}]", "A JSON document can have at most 200,000 lists and objects."),
        (
            rb'["\\",' + b"[]," * 200_000 + b'"x"]',
            "A JSON document can have at most 200,000 lists and objects.",
        ),
        (json.dumps(dict.fromkeys(range(10_001))).encode(), "A JSON object can have at most 10,000 fields."),
        (b'{"a":1,"b":2,"b":3}', "The field 'b' is given twice."),
        (b"9" * 100_000, "The JSON holds a number with too many digits."),
    ],
    ids=["lists", "lists after a backslash", "fields", "repeat", "digits"],
)
def test_json_that_would_take_too_much_memory_is_refused(content, message):
    with pytest.raises(Invalid) as refused:
        load_json(content)
    assert refused.value.detail == message


def test_json_at_those_limits_is_read_and_brackets_in_texts_do_not_count():
    for value in ([[]] * 199_999, dict.fromkeys(map(str, range(10_000))), ['"[{' * 150_000]):
        assert load_json(json.dumps(value).encode()) == value


def test_text_that_would_be_slow_to_normalize_is_refused_first():
    accents = "\u0301\u0316"
    assert faults(Label, "a" + accents * 50_000) == {
        "": ["This text is far too long: it has 100,001 characters."]
    }
    assert faults(Label, "a" + accents * 51) == {"": ["Use at most 100 accents or symbols in a row."]}
    assert parse(Label, " " * 20_000 + "e\u0301") == "\xe9"


def test_a_refusal_does_not_quote_a_long_text():
    assert faults(Answers, {"birth_date": "x" * 100_000}) == {"birth_date": ["Give a date, like 1957-03-27."]}


def test_lists_and_texts_whose_limit_depends_on_the_trial_have_an_outer_one():
    assert faults(RankingGoals, {"goals": [{}] * 31}) == {
        "goals": ["Give one goal for each criterion. There are at most 30."]
    }
    assert faults(Mapping, {"arms": {"1": 1e308}}) == {
        "arms.1": ["No arm's code or level has more than 64 characters."]
    }


def test_equal_values_in_a_column_are_one_level_but_true_is_not_1():
    column = parse(Column, [1, "F", " 1", 1.0, "F "])
    assert (column.levels, column.values) == (("1", "F"), (0, 1, 0, 0, 1))
    assert faults(Column, [1, True]) == {"": ["Patient 2 has no level."]}
    assert faults(Column, [1, 1, " "]) == {"": ["Patient 3 has no level."]}
    assert faults(Column, list(range(5001))) == {"": ["Give at most 5,000 different levels."]}
