"""Every query parameter in the schema does what the manual says, and the manual names no other.

A new parameter fails here until it is in the manual, and in `TRIED` with a test of what it does.
"""

import csv
import io
import re
from collections import Counter
from datetime import timedelta

import pytest
from django.test import Client
from django.urls import resolve
from django.utils import timezone

from tests.access.rule import add_fixtures, routes, rules, url_of
from tests.assessment.reports.factories import FEW, act, amend, give, report, words_of
from tests.manual.pages import PAGES
from tests.randomization.kits.factories import PAST, WHY, add, ship
from tests.support.factories import ROLES, Api, text_of

PAGING = {"after", "limit"}
KIT_FILTERS = {"text", "site", "run", "shipment", "status"}
TRIED = {
    "list_patients": {"search", "text", "site", "status"},
    "list_attention": {"kind"},
    "list_screenings": {"outcome"},
    "list_kits": KIT_FILTERS,
    "export_kits": KIT_FILTERS,
    "print_labels": KIT_FILTERS | {"note", "part"},
    "read_balance": {"values"},
    "read_baseline": {"values", "version"},
    "read_recruitment": {"planned_end"},
    "export_open_report": {"planned_end"},
    "export_closed_report": {"arms"},
    "download_list": {"format", "columns", "borders", "blinded"},
}
NOT_IN_THE_SCHEMA = ("/health/", "/api/v1/schema/")
QUOTED = re.compile(r"`([^`]+)`")
ROUTE = re.compile(r"(?:(GET|POST|PUT|PATCH|DELETE) )?…?([\w/{}.-]*(?:/|\.\w{3,4}))(?:\?(\S+))?")


@pytest.fixture(scope="module")
def described():
    return Client().get("/api/v1/schema/").json()


def operations(described):
    for path, by_method in described["paths"].items():
        for method, operation in by_method.items():
            yield method.upper(), path, operation


def query_of(operation):
    return {given["name"] for given in operation.get("parameters", []) if given["in"] == "query"}


def words_in(value, described, visited):
    """Every name and value in part of the schema, and in the components that it refers to."""
    if isinstance(value, dict):
        name = value.get("$ref", "").rpartition("/")[2]
        if name and name not in visited:
            visited.add(name)
            yield from words_in(described["components"]["schemas"][name], described, visited)
        yield from value
        value = list(value.values())
    if isinstance(value, list):
        for item in value:
            yield from words_in(item, described, visited)
    else:
        yield value


def named_by(method, path, described):
    """The operations whose address ends like a route in the manual."""
    steps = re.split(r"\{\w+\}|\bN\b", path.lstrip("/"))
    ending = re.compile("/" + "[^/]+".join(map(re.escape, steps)) + "$")
    return [
        operation
        for its_method, its_path, operation in operations(described)
        if method in (None, its_method) and ending.search(its_path)
    ]


def lines_about_routes(described):
    """Each line of the manual that names routes: its operations, and the words that it quotes."""
    for page in PAGES.values():
        for line in page.read_text().splitlines():
            found = []
            words = set()
            for quoted in QUOTED.findall(line):
                route = ROUTE.fullmatch(quoted)
                if route and (route[1] or route[3] or found) and route[2] not in NOT_IN_THE_SCHEMA:
                    named = named_by(route[1], route[2], described)
                    # As in "`GET`, `PUT method/`".
                    for method in re.findall(rf"`([A-Z]+)`, `{re.escape(quoted)}`", line):
                        named += named_by(method, route[2], described)
                    assert named or not (route[1] or route[3]), f"{page.name}: there is no {quoted}"
                    in_address = set(re.findall(r"(\w+)=", route[3] or ""))
                    assert not in_address or any(in_address <= query_of(one) for one in named), quoted
                    found += named
                    words |= in_address
                elif re.fullmatch("[a-z_]+", quoted):
                    words.add(quoted)
            if found:
                yield line, found, words


def test_every_parameter_of_the_schema_is_tried(described):
    in_schema = {one["operationId"]: query_of(one) - PAGING for _, _, one in operations(described)}
    assert {name: parameters for name, parameters in in_schema.items() if parameters} == TRIED


def test_every_parameter_of_the_schema_is_in_the_manual(described):
    documented = {name: set() for name in TRIED}
    for line, found, words in lines_about_routes(described):
        for operation in found:
            if operation["operationId"] in TRIED:
                documented[operation["operationId"]] |= words | (
                    KIT_FILTERS if "same filters" in line else set()
                )
    assert {name: TRIED[name] & words for name, words in documented.items()} == TRIED
    assert set(QUOTED.findall(PAGES["api"].read_text())) >= PAGING


def test_the_routes_in_the_manual_exist_and_have_the_fields_that_its_tables_name(described):
    # A row may also name a token's scope.
    scopes = {"read", "enrol", "manage", "sign"}
    rows = [about for about in lines_about_routes(described) if about[0].startswith("|")]
    assert len(rows) > 60
    for line, found, words in rows:
        assert words - scopes <= set(words_in(found, described, set())), line


def test_every_collection_is_paged(described, make_trial, kit_trial_too):
    trial = add_fixtures(make_trial())
    patterns = {name: pattern for name, pattern, _ in routes()}
    lengths = {}
    for _, path, operation in operations(described):
        if not query_of(operation) & PAGING:
            continue
        name = resolve(path.format_map(Counter())).url_name
        rule = rules()[name]
        api = trial.api(next(role for role in ROLES if role in rule.by_method.get("GET", rule.allowed)))
        url = url_of(name, patterns[name], rule, trial)
        url = url.replace("/T/", "/KITS/") if "/kits/" in url else url
        whole = api.get(url).json()["results"]
        first = api.get(f"{url}?limit=1").json()
        assert first["results"] == whole[:1], path
        if len(whole) > 1:
            assert api.client.get(first["next"]).json()["results"] == whole[1:2], path
        assert api.get(f"{url}?after=2000000000").json() == {"results": [], "next": None}, path
        assert list(api.get(f"{url}?limit=1001").json()["fields"]) == ["limit"], path
        lengths[path] = len(whole)
    assert sum(length > 1 for length in lengths.values()) >= 6, lengths


@pytest.fixture
def kit_trial_too(make_trial):
    trial = make_trial(code="KITS", supply="kits")
    add(trial, A=2, B=2)
    trial.enrol()


def test_the_filters_of_patients(trial):
    for site in "1112":
        trial.enrol(site=site)
    give(trial, "A")
    act(trial, 1, "mark-error")
    act(trial, 2, "withdraw")
    act(trial, 3, "correct", patient_id="Q-77")
    trial.model.patients.filter(number=4).update(unblinded_at=timezone.now())
    expected = {
        "text=q-7": [3],
        "text=3": [3],
        f"text={trial.enrolled[1].allocation.code}": [2],
        "site=2": [4],
        "site=9": [],
        "status=in_error": [1],
        "status=withdrawn": [2],
        "status=corrected": [3],
        "status=unblinded": [4],
        "status=outside": [5],
        "site=1&text=P-": [1, 2, 5],
        "search=north+P-": [1, 2, 5],
    }
    for query, numbers in expected.items():
        assert [found["number"] for found in report(trial, f"patients/?{query}")["results"]] == numbers, query


def test_the_filters_of_kits_in_the_list_the_export_and_the_labels(kit_trial, monkeypatch):
    api = kit_trial.api("pharmacist")
    on_the_shelf = {*add(kit_trial, A=1), *add(kit_trial, B=1)}
    given = kit_trial.enrol().allocation.code
    [in_stock] = on_the_shelf - {given}
    [expired] = add(kit_trial, site="2", expires=PAST, batch="old", A=1)
    [held] = add(kit_trial, site="2", B=1)
    [sent] = add(kit_trial, site=None, A=1)
    api.post("kits/quarantine/", {"codes": [held], **WHY})
    ship(kit_trial, codes=[sent], pharmacy_only=True)
    expected = {
        f"text={held}": {held},
        "text=old": {expired},
        "site=2": {expired, held},
        "site=9": set(),
        "run=4": {held},
        "shipment=1": {sent},
        "status=in+stock": {in_stock},
        "status=on+the+way": {sent},
        "status=expired": {expired},
        "status=quarantined": {held},
        "status=given": {given},
    }
    for query, codes in expected.items():
        assert {kit["code"] for kit in api.get(f"kits/?{query}").json()["results"]} == codes, query
        exported = csv.DictReader(io.StringIO(text_of(api.get(f"kits/kits.csv?{query}"))))
        assert {row["code"] for row in exported} == codes, query
        labels = api.get(f"kits/labels.pdf?{query}")
        assert set(re.findall(r"\b[AB]-\d+", words_of(labels)) if codes else ()) == codes, query
        assert labels.status_code == (200 if codes else 400)

    monkeypatch.setattr("randomization.kits.labels.PER_FILE", 1)
    second_file = words_of(api.get("kits/labels.pdf?site=2&part=2&note=Keep+cold"))
    assert set(re.findall(r"\b[AB]-\d+", second_file)) == {held}
    assert "Keep cold" in second_file


def test_the_parameters_of_reports(make_trial):
    trial = make_trial(roles=FEW)
    give(trial, "A", age=50)
    amend(trial, new_arms=[{"code": "C", "ratio": 2}])
    give(trial, "C")
    act(trial, 1, "correct", site="2", factors={"age": 85})

    def mean_age(query):
        return report(trial, f"reports/baseline/?{query}")["factors"][1]["numbers"]["groups"][-1]["mean"]

    assert [mean_age(query) for query in ("values=randomized", "values=corrected", "version=1")] == [
        60.5,
        78,
        50,
    ]
    assert report(trial, "balance/?values=randomized")["sites"]["1"]["A"] == 1
    assert report(trial, "balance/?values=corrected")["sites"]["1"]["A"] == 0

    end = str(timezone.now().date() + timedelta(days=400))
    assert report(trial, f"reports/recruitment/?planned_end={end}")["planned_end"] == end
    api = trial.api("statistician")
    assert "Planned so far" in words_of(api.get(f"reports/open.pdf?planned_end={end}"))
    assert "Aspirin" in words_of(api.get("reports/closed.pdf?arms=named"))
    assert "Aspirin" not in words_of(api.get("reports/closed.pdf?arms=masked"))


def test_the_parameters_of_a_lists_file(users):
    api = Api(users["statistician"].token)
    arms = [{"code": "A", "name": "Aspirin"}, {"code": "B", "name": "Control"}]
    made = api.post(
        "lists/", {"n": 12, "arms": arms, "procedure": {"name": "permuted_blocks", "blocks": [6]}}
    )
    url = f"lists/{made.json()['id']}/file/"

    def page(query=""):
        return text_of(api.get(f"{url}?format=html&{query}"))

    def entries_in_a_row(html):
        return {row.count("<code>") for row in html.split("<tr>") if "<small>" in row}

    assert api.get(f"{url}?format=pdf").getvalue().startswith(b"%PDF")
    assert (entries_in_a_row(page()), entries_in_a_row(page("columns=3"))) == ({1}, {3})
    assert ("Block 2" in page(), "Block 2" in page("borders=false")) == (True, False)
    assert ("Aspirin" in page(), "Aspirin" in page("blinded=true")) == (True, False)


def test_the_screening_log_is_read_by_the_roles_that_the_manual_names(trial):
    [row] = [line for line in PAGES["enrolment"].read_text().splitlines() if "`GET screening/`" in line]
    named = {role for role in ROLES if role in row}
    assert named == {role for role in ROLES if trial.api(role).get("screening/").status_code == 200}
