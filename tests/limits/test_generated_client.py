"""The schema, as other people's tools read it: a validator, and a client that is generated from it."""

import importlib
import json
import subprocess
import sys
from types import SimpleNamespace

import httpx
import pytest
from django.test import Client
from jsonschema import Draft202012Validator
from openapi_spec_validator import OpenAPIV31SpecValidator

from tests.support.factories import patient


@pytest.fixture(scope="module")
def described():
    return Client().get("/api/v1/schema/").json()


def operations(described):
    for by_method in described["paths"].values():
        yield from by_method.items()


def schemas_in(value):
    if isinstance(value, dict):
        yield value
        value = list(value.values())
    if isinstance(value, list):
        for item in value:
            yield from schemas_in(item)


@pytest.fixture(scope="module")
def generated(described, tmp_path_factory):
    """The client's package, and what the generator printed. Only its formatting of the code is turned off."""
    folder = tmp_path_factory.mktemp("generated")
    (folder / "schema.json").write_text(json.dumps(described))
    (folder / "settings.yml").write_text("post_hooks: []")
    options = "--path schema.json --config settings.yml --meta none --output-path client_of_trialsite"
    command = [sys.executable, "-m", "openapi_python_client", "generate", *options.split()]
    run = subprocess.run(command, cwd=folder, capture_output=True, text=True, check=True)
    with pytest.MonkeyPatch.context() as patch:
        patch.syspath_prepend(folder)
        patch.setattr(sys, "dont_write_bytecode", True)
        yield SimpleNamespace(folder=folder / "client_of_trialsite", printed=run.stdout + run.stderr)


def part(name):
    return importlib.import_module(f"client_of_trialsite.{name}")


def client_of(user):
    """The generated client, with Django's test client in place of the network."""

    def forward(request):
        path = request.url.raw_path.decode()
        headers = {"Authorization": request.headers["Authorization"]}
        answer = Client().generic(request.method, path, request.content, "application/json", headers=headers)
        return httpx.Response(answer.status_code, headers=dict(answer.headers), content=answer.getvalue())

    transport = {"transport": httpx.MockTransport(forward)}
    return part("client").AuthenticatedClient("http://testserver", token=user.token, httpx_args=transport)


def test_the_validator_accepts_the_schema(described):
    assert [str(fault) for fault in OpenAPIV31SpecValidator(described).iter_errors()] == []


def test_every_default_is_valid(described):
    with_default = [schema for schema in schemas_in(described["components"]) if "default" in schema]
    assert len(with_default) > 100
    for schema in with_default:
        Draft202012Validator({"components": described["components"], **schema}).validate(schema["default"])


def test_the_body_of_a_patch_has_no_default_and_requires_nothing(described):
    bodies = [operation["requestBody"] for method, operation in operations(described) if method == "patch"]
    assert len(bodies) >= 4
    waiting = list(schemas_in(bodies))
    while waiting:
        schema = waiting.pop()
        assert not schema.keys() & {"default", "required"}, schema
        if "$ref" in schema:
            waiting += schemas_in(described["components"]["schemas"][schema["$ref"].rpartition("/")[2]])


def test_every_operation_is_generated_without_a_warning(described, generated):
    assert generated.printed.splitlines() == ["Generating client_of_trialsite"]
    modules = {file.stem for file in generated.folder.glob("api/*/*.py")} - {"__init__"}
    assert modules == {operation["operationId"].replace(".", "_") for _, operation in operations(described)}


def test_the_client_renames_a_paused_site_and_changes_nothing_else(generated, trial):
    paused = {"status": "paused", "reason": "No staff", "cap": 40}
    assert trial.api("coordinator").patch("sites/2/", paused).status_code == 200
    before = trial.model.sites.values().get(code="2")

    change = part("models").PatchedSiteChange(name="Sydney")
    client = client_of(trial.users["coordinator"])
    answer = part("api.trials.change_site").sync("T", "2", client=client, body=change)

    assert (answer.name, answer.status, answer.timezone) == ("Sydney", "paused", "Australia/Sydney")
    assert trial.model.sites.values().get(code="2") == before | {"name": "Sydney"}


def test_the_client_retitles_a_trial_and_changes_nothing_else(generated, make_trial):
    trial = make_trial(activate=False, roles=[], collects_identity=True, office_phone="123", cap=300)
    before = trial.api("coordinator").get().json()
    change = part("models").PatchedDetails(title="Another title")
    part("api.trials.change_trial").sync("T", client=client_of(trial.users["coordinator"]), body=change)
    assert trial.api("coordinator").get().json() == before | {"title": "Another title"}


def test_the_client_adds_a_site_without_a_name_enrols_there_and_downloads_files(generated, trial):
    models = part("models")
    coordinator = client_of(trial.users["coordinator"])
    doctor = client_of(trial.users["investigator"])
    assert part("api.trials.add_site").sync("T", client=coordinator, body=models.NewSite("3")).name == "3"
    new = models.NewPatient.from_dict(patient(site="3"))
    assert part("api.trials.enrol").sync("T", client=doctor, body=new).arm == trial.arms()[0]

    confirmation = part("api.trials.download_confirmation").sync("T", 1, client=doctor)
    definition = part("api.trials.export_definition").sync("T", client=coordinator)
    trail = part("api.trials.export_audit_trail").sync("T", client=coordinator)
    assert confirmation.payload.read().startswith(b"%PDF")
    assert definition.to_dict()["trial"]["code"] == "T"
    assert b"sites added" in trail.payload.read()
