from pathlib import Path
from typing import get_args

import pytest
from pydantic import TypeAdapter

from randomization.methods import MEASURES, METHODS, PROCEDURES, Method, Minimization, parse_method
from tests.randomization.methods.reference import CASES
from tests.randomization.methods.running import stratified

DOCS = (Path(__file__).parents[3] / "docs" / "reference" / "methods.md").read_text(encoding="utf-8")


def row(name, kind):
    parameters = ", ".join(f"`{field}`" for field in kind.model_fields if field != "name")
    arms = "any" if kind.any_arms else "1:1"
    return f"| `{name}` | {parameters} | {arms} | {kind.description} | {kind.source} |"


def test_the_table_of_procedures_in_the_docs_is_that_of_the_classes():
    table = DOCS.split("| Procedure | Parameters |")[1].split("\n\n")[0].splitlines()[2:]
    assert table == [row(name, kind) for name, kind in PROCEDURES.items()]


def test_the_docs_name_every_method_setting_and_measure():
    names = {*METHODS, *MEASURES, *(field for kind in METHODS.values() for field in kind.model_fields)}
    assert [name for name in names if f"`{name}`" not in DOCS] == []
    assert get_args(Minimization.model_fields["measure"].annotation) == tuple(MEASURES)


@pytest.mark.parametrize("kind", [*PROCEDURES.values(), *METHODS.values()])
def test_every_parameter_has_a_title_a_description_and_bounds(kind):
    for name, field in kind.model_fields.items():
        assert name == "name" or (field.title and field.description)
    for schema in kind.model_json_schema()["properties"].values():
        for option in schema.get("anyOf", [schema]):
            if option.get("type") in ("integer", "number"):
                assert "maximum" in option and {"minimum", "exclusiveMinimum"} & set(option)


def test_a_method_survives_being_stored_as_json():
    for spec, _ in CASES:
        method = parse_method(stratified(**spec))
        assert parse_method(method.model_dump(mode="json")) == method
    assert set(TypeAdapter(Method).json_schema()["discriminator"]["mapping"]) == set(METHODS)
