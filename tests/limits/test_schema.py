"""Requests made up from the OpenAPI schema, valid and not: none may end in a server error."""

import json
import random
from collections import Counter
from urllib.parse import quote, urlencode

import pytest
import schemathesis
from django.db import transaction
from django.test import Client
from django.urls import path, resolve
from drf_spectacular.generators import SchemaGenerator
from jsonschema import Draft202012Validator
from pydantic import create_model
from rest_framework.views import APIView
from schemathesis import GenerationMode

from tests.access.rule import add_fixtures, routes, rules, url_of
from tests.limits.awkward import EFFORT, SEED, TEXTS, examples, spoiled
from tests.support.factories import ROLES
from trialsite.api import schema

# Made-up text seldom names anything, and so would never get past the first check.
KNOWN = {
    **dict.fromkeys(["site", "site_code", "sites"], "1"),
    **dict.fromkeys(["email", "doctor_email"], "doctor@example.org"),
    **dict.fromkeys(["reason", "title", "patient_id", "question", "batch"], "Plain"),
    **dict.fromkeys(["arm", "received"], "A"),
    "timezone": "UTC",
    "codes": "K5",
    "strata": "sex",
}


@pytest.fixture(scope="module")
def described():
    return Client().get("/api/v1/schema/").json()


def api_routes(described, trial):
    """Each operation, with an address at which there is something, and a client that may use it."""
    declared = rules()
    patterns = {name: pattern for name, pattern, _ in routes()}
    for found in schemathesis.openapi.from_dict(described).get_all_operations():
        operation = found.ok()
        name = resolve(operation.path.format_map(Counter())).url_name
        allowed = declared[name].by_method.get(operation.method.upper(), declared[name].allowed)
        client = trial.api(
            next((role for role in ROLES if role in allowed), min(allowed - {"visitor"}))
        ).client
        yield operation, url_of(name, patterns[name], declared[name], trial), client


def familiar(value, name=""):
    match value:
        case dict():
            return {key: familiar(item, key) for key, item in value.items()}
        case list():
            return [familiar(item, name) for item in value]
    return KNOWN.get(name, value) if isinstance(value, str) else value


def requests(operation, url, chance):
    """Each is an address and a body."""
    yield url, b""
    for parameter in (each for each in operation.path_parameters if each.name != "code" or EFFORT > 1):
        before = operation.path.partition(f"{{{parameter.name}}}")[0].count("/")
        for text in chance.sample(TEXTS, min(EFFORT, len(TEXTS))):
            steps = url.split("/")
            steps[before] = quote(text, safe="", errors="surrogatepass")
            yield "/".join(steps), b""
    if not (len(operation.body) or len(operation.query) > 2 or operation.path == "/api/v1/trials/"):
        return  # Paging is the same everywhere.
    for mode in chance.sample(list(GenerationMode), min(EFFORT, 2)):
        for case in examples(operation.as_strategy(generation_mode=mode), 2):
            address = f"{url.partition('?')[0]}?{urlencode(case.query or {}, doseq=True)}"
            if isinstance(case.body, dict | list):
                document = json.loads(json.dumps(case.body, default=repr))
                plain = familiar(document)
                yield (
                    address,
                    chance.choice([json.dumps(document), json.dumps(plain), spoiled(plain, chance)]),
                )
            else:
                yield address, case.body if isinstance(case.body, bytes) else getattr(case.body, "data", b"")


def faults_of(answer, operation, described):
    if answer.status_code >= 500:
        return [repr(answer.exc_info[1]) if answer.exc_info else answer.content]
    content = b"".join(answer.streaming_content) if answer.streaming else answer.content
    answers = operation.definition.raw["responses"]
    shapes = answers.get(str(answer.status_code), answers["default"]).get("content", {})
    if (
        answer.status_code in (301, 405)
        or answer.get("Content-Type") != "application/json"
        or "*/*" in shapes
    ):
        return []
    if not (shape := shapes.get("application/json", {}).get("schema")):
        return [f"JSON is not among the answers for {answer.status_code}"]
    checker = Draft202012Validator({"components": described["components"], **shape})
    return [] if "format" in shape else [fault.message for fault in checker.iter_errors(json.loads(content))]


def test_no_request_ends_in_a_server_error_and_every_answer_fits_the_schema(make_trial, described, settings):
    settings.REQUESTS_A_MINUTE = 10**9
    trial = add_fixtures(make_trial())
    chance = random.Random(SEED)
    faults = {}
    statuses = Counter()
    make_trial(code="DRAFT", activate=False)
    stocked = make_trial(code="KITS", supply="kits")
    kits = [
        {"code": f"K{n}", "arm": "AB"[n % 2], "site": "1", "batch": "Plain", "expires": "2099-01-01"}
        for n in range(6)
    ]
    assert stocked.api("pharmacist").post("kits/", {"kits": kits}).status_code == 201
    stocked.enrol()
    for operation, url, client in api_routes(described, trial):
        client.raise_request_exception = False
        for address, body in requests(operation, url, chance):
            for prefix in ["/KITS/"] if "/kits" in url else ["/T/", "/DRAFT/"]:
                with transaction.atomic():
                    target = address.replace("/T/", prefix)
                    answer = client.generic(operation.method.upper(), target, body, "application/json")
                    for fault in faults_of(answer, operation, described):
                        faults[f"{operation.label}: {fault[:200]}"] = f"{target[:200]} {body[:600]}"
                    transaction.set_rollback(True)
                statuses[answer.status_code] += 1
                if answer.status_code != 409:
                    break
    print(f"{statuses.total():,} requests: {dict(statuses)}")
    assert not faults, json.dumps(faults, indent=1)
    assert min(statuses[200], statuses[201], statuses[400]) > 0


def test_the_schema_is_valid(described):
    assert schemathesis.openapi.from_dict(described).validate() is None


def test_two_records_of_one_name_are_each_described():
    first = create_model("Twin", left=(int, ...))
    second = create_model("Twin", right=(str, ...))

    class Twins(APIView):
        @schema.operation("twins", {200: create_model("Holder", twin=(second, ...))}, first)
        def post(self, request):
            """Only described."""

    made = SchemaGenerator(patterns=[path("twins/", Twins.as_view())]).get_schema(public=True)
    records = made["components"]["schemas"]
    held = records["Holder"]["properties"]["twin"]["$ref"].rpartition("/")[2]
    assert (list(records["Twin"]["properties"]), list(records[held]["properties"])) == (["left"], ["right"])
