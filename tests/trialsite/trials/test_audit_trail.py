import csv
import io
import re

from tests.support.factories import text_of
from trialsite.audit.models import Entry
from trialsite.trials import audit_trail
from trialsite.web.outlines import outline


def test_the_trail_filters_and_exports_the_same_entries_and_records_the_export(trial):
    for site in "121":
        trial.enrol(site=site)
    query = "?action=patient+randomized&site=1"
    shown = [entry.subject for entry in trial.page("monitor", f"audit/{query}").context["entries"]]
    rows = csv.DictReader(io.StringIO(text_of(trial.page("monitor", f"audit/export/{query}"))))
    assert sorted(shown) == [row["subject"] for row in rows] == ["patient 1", "patient 3"]
    assert trial.api("monitor").get("audit/").json()["results"][-1]["action"] == "audit trail exported"


def test_what_is_typed_into_a_search_is_not_recorded_with_the_export(trial):
    for query in ("text=ZZ-1957&site=1&since=2020-01-02", "site=ZZ-1957"):
        text_of(trial.page("monitor", f"audit/export/?{query}"))
    text_of(trial.users["administrator"].browser.get("/accounts/trail.csv?text=ZZ-1957"))
    exports = Entry.objects.filter(action="audit trail exported").order_by("pk")
    assert [entry.details for entry in exports] == [
        '{"since":"2020-01-02","site":"1","text":"[not recorded]"}',
        '{"site":"[not recorded]"}',
        '{"text":"[not recorded]"}',
    ]


def test_search_text_that_an_earlier_release_recorded_is_neither_shown_nor_found(trial):
    trial.access("monitor").record("audit trail exported", details={"text": "ZZ-1957", "site": "ZZ-1957"})
    assert "ZZ-1957" not in text_of(trial.page("monitor", "audit/export/"))
    assert trial.page("monitor", "audit/?text=ZZ-19").context["entries"] == []


def test_an_entrys_details_read_as_an_outline_in_which_text_stays_text():
    shown = outline({"new": [{"name": "<b>"}] * 32, "old": [], "the_reason": "x" * 500})
    lines = list(filter(None, map(str.strip, re.split("<.*?>", shown))))
    assert lines[:5] == ["The reason:", "x" * 399 + "…", "Before:", "none", "After:"]
    assert lines[5:] == ["name: &lt;b&gt;"] * 30 + ["and 2 more"]


def test_a_changed_value_reads_from_old_to_new():
    assert "from 92 to 82" in outline({"age": {"new": 82, "old": 92}})


def test_a_monitor_of_one_site_reads_only_its_entries(trial):
    trial.join("local", "monitor", ["2"])
    for site in "12":
        trial.enrol(site=site)
    assert [entry["subject"] for entry in trial.api("local").get("audit/").json()["results"]] == ["patient 2"]


def test_a_search_finds_the_entries_of_a_site_by_its_name(trial):
    trial.enrol(site="1")
    trial.enrol(site="2")
    found = audit_trail.entries(trial.access("monitor"), action="patient randomized", text="south")
    assert [entry.subject for entry in found] == ["patient 2"]


def test_a_collection_is_paged_by_its_next_link(trial):
    for _ in range(5):
        trial.enrol()
    api = trial.api("monitor")
    path = "patients/?limit=2"
    numbers = []
    while path:
        page = api.get(path.removeprefix("http://testserver")).json()
        numbers.append([record["number"] for record in page["results"]])
        path = page["next"]
    assert numbers == [[1, 2], [3, 4], [5]]
