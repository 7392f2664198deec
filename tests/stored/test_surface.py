"""A program written against a release keeps working. Never change or remake the folders in `surfaces/`."""

import copy
import json

import pytest
from django.core.management import CommandParser

from tests.stored import surface
from tests.stored.call_breaks import command_breaks, python_breaks, value_breaks
from tests.stored.schema_breaks import schema_breaks

RELEASES = sorted(folder.name for folder in surface.SURFACES.iterdir())
PATIENTS = "/api/v1/trials/{code}/patients/"


def released(version, part):
    return json.loads((surface.SURFACES / version / f"{part}.json").read_text())


def test_every_stored_release_has_its_surface():
    installations = surface.SURFACES.parent.glob("*/backup.zip")
    assert sorted(backup.parent.name for backup in installations) == RELEASES


@pytest.mark.parametrize("version", RELEASES)
def test_the_api_has_lost_and_narrowed_nothing(version):
    assert schema_breaks(released(version, "openapi"), surface.schema()) == []


@pytest.mark.parametrize("version", RELEASES)
def test_the_commands_have_lost_and_narrowed_nothing(version):
    assert command_breaks(released(version, "commands"), surface.commands()) == []


@pytest.mark.parametrize("version", RELEASES)
def test_the_python_names_have_lost_and_narrowed_nothing(version):
    assert python_breaks(released(version, "python")) == []


@pytest.mark.parametrize("version", RELEASES)
def test_no_address_task_or_kind_of_job_is_lost(version):
    now = surface.stored_names()
    for kind, names in released(version, "names").items():
        assert set(names) - set(now[kind]) == set(), kind


def changed_schema(place, value):
    """Give the first release's schema, and a copy with `value` at `place`. None removes what is there."""
    then = released("0.1.0", "openapi")
    now = copy.deepcopy(then)
    holder = now if place[0] == "paths" else now["components"]["schemas"]
    for key in place[:-1]:
        holder = holder[key]
    if value is None:
        del holder[place[-1]]
    else:
        holder[place[-1]] = value
    return then, now


@pytest.mark.parametrize(
    ("place", "value", "words"),
    [
        (("paths", PATIENTS), None, f"POST {PATIENTS} is gone"),
        (("paths", PATIENTS, "post", "operationId"), "other", "has another name"),
        (("paths", PATIENTS, "post", "responses", "201"), None, "answer 201 is gone"),
        (("paths", PATIENTS, "get", "parameters"), [], "parameters.limit in query is gone"),
        (("NewPatient", "properties", "caller"), None, "body.caller is gone"),
        (("NewPatient", "required"), ["patient_id", "site", "caller"], "body.caller is now required"),
        (("NewPatient", "properties", "patient_id", "maxLength"), 3, "has a lower maxLength"),
        (("NewPatient", "properties", "patient_id", "minLength"), 3, "has a higher minLength"),
        (("NewPatient", "properties", "patient_id", "pattern"), "^P", "has another pattern"),
        (("NewPatient", "properties", "patient_id", "enum"), ["P"], "is now one of a few choices"),
        (("NewPatient", "properties", "consent"), {"type": "boolean"}, "can no longer be null"),
        (("NewPatient", "properties", "different_patient", "default"), True, "has another default"),
        (("NewPatient", "properties", "different_patient", "default"), None, "has another default"),
        (("PatchedSiteChange", "properties", "status", "default"), "paused", "has another default"),
        (("NewPatient", "properties", "eligibility", "additionalProperties"), False, "is no longer taken"),
        (("Role", "enum"), ["coordinator"], "has lost 'monitor'"),
        (("Minimization", "properties", "p"), None, ".p is gone"),
        (("PatientRecord", "properties", "arm"), None, "answer 201.arm is gone"),
        (("PatientRecord", "required"), [], "answer 201.number can now be absent"),
        (("PatientRecord", "properties", "number", "type"), "number", "can now be number"),
    ],
)
def test_a_narrower_schema_is_noticed(place, value, words):
    assert words in "\n".join(schema_breaks(*changed_schema(place, value)))


@pytest.mark.parametrize(
    ("place", "value"),
    [
        (("paths", "/api/v1/new/"), {"get": {}}),
        (("NewPatient", "properties", "ward"), {"type": "string"}),
        (("NewPatient", "properties", "patient_id", "maxLength"), 10_000),
        (("NewPatient", "required"), ["site"]),
        (("NewPatient", "description"), "Other words."),
        (("PatientRecord", "properties", "ward"), {"type": "string"}),
    ],
)
def test_a_wider_schema_is_no_break(place, value):
    assert schema_breaks(*changed_schema(place, value)) == []


def command(*arguments):
    parser = CommandParser(add_help=False)
    make = parser.add_subparsers().add_parser("make")
    for name, settings in arguments:
        make.add_argument(name, **settings)
    return {"list": surface.describe_parser(parser)}


FILE = ("file", {})
FORMAT = ("--format", {"choices": ["csv", "pdf"], "default": "csv"})


@pytest.mark.parametrize(
    ("arguments", "breaks"),
    [
        ([FILE, FORMAT, ("--extend", {})], []),
        ([("file", {"nargs": "?"}), FORMAT], []),
        ([FILE], ["list make --format is gone"]),
        ([FORMAT], ["list make, argument 1 is gone"]),
        ([FILE, ("other", {}), FORMAT], ["list make, argument 2 is now required"]),
        ([FILE, FORMAT, ("--seed", {"required": True})], ["list make --seed is now required"]),
        (
            [FILE, ("--format", {"choices": ["csv"], "default": "csv"})],
            ["list make --format has fewer choices"],
        ),
        ([FILE, ("--format", {"default": "pdf"})], ["list make --format has another default"]),
    ],
)
def test_a_narrower_command_is_noticed(arguments, breaks):
    assert command_breaks(command(FILE, FORMAT), command(*arguments)) == breaks


@pytest.mark.parametrize(
    ("function", "breaks"),
    [
        (lambda spec, runs=1, seed=0: None, []),
        (lambda spec: None, ["f takes its parameters in another order", "f has lost runs"]),
        (lambda spec, *, runs=1: None, ["f takes its parameters in another order"]),
        (lambda spec, runs: None, ["f now requires runs"]),
        (lambda spec, runs=1, *, seed: None, ["f now requires seed"]),
        (3, ["f can no longer be called"]),
    ],
)
def test_a_narrower_function_is_noticed(function, breaks):
    then = surface.describe_value(lambda spec, runs=1: None)
    assert value_breaks(then, surface.describe_value(function), "f") == breaks


def test_a_lost_name_or_attribute_is_noticed():
    then = {
        "assessment.engine:lost": {"parameters": None, "attributes": {}},
        "trialsite.errors:Refusal": {"parameters": None, "attributes": {"lost": None}},
    }
    assert python_breaks(then) == ["assessment.engine:lost is gone", "trialsite.errors:Refusal.lost is gone"]
