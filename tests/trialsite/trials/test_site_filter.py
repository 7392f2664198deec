"""Filters choose a site by its name, and still take its code."""

import re

from tests.assessment.reports.factories import screen_out
from trialsite.trials.forms import site_filter

SITES = [
    {"code": "1", "name": "Ward 17 <North>"},
    {"code": "2", "name": "General"},
    {"code": "3", "name": "General"},
    {"code": "general 2", "name": "1"},
]


def test_a_site_is_chosen_from_a_list_or_by_typing_and_only_among_the_readers_own(make_trial, monkeypatch):
    trial = make_trial(sites=SITES, roles=["investigator"])
    trial.join("local", "monitor", ["2"])
    for site in "123":
        screen_out(trial, site, site, onset=False)

    def search(typed, who="coordinator"):
        return trial.users[who].browser.get("/trials/T/screening/", {"site": typed})

    def found(typed, who="coordinator"):
        return "".join(entry.site.code for entry in search(typed, who).context["page"])

    options = re.findall(r'<option value="([^"]*)"( selected)?>([^<]*)', search("2").text)
    assert options == [
        ("", "", "Any"),
        ("general 2", "", "1 (general 2)"),
        ("2", " selected", "General (2)"),
        ("3", "", "General (3)"),
        ("1", "", "Ward 17 &lt;North&gt; (1)"),
    ]
    assert [found(typed) for typed in ("", "1", "north", "9")] == ["321", "1", "", ""]
    assert 'name="site"' not in search("", "local").text
    assert found("1", "local") == ""
    assert "Ward" not in search("1", "local").text

    monkeypatch.setattr(site_filter, "MOST_IN_A_LIST", 2)
    assert [found(typed) for typed in ("1", "NORTH", "general  (3)", "17")] == ["1", "1", "3", ""]
    assert 'value="Ward 17 &lt;North&gt; (1)" list=' in search("north").text
    assert "Several sites match: General (2), General (3)." in search("General").text
    monkeypatch.setattr(site_filter, "MOST_SUGGESTED", 3)
    assert "<datalist" not in search("").text
