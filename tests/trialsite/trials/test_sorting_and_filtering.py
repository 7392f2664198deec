"""Sorting and filtering the tables of sites, members and the trail."""

import pytest

SITES = [{"code": str(code), "name": name} for code, name in enumerate(["birch", "Cedar", "Ash"], start=1)]


def rows(users, path, **query):
    return list(users["coordinator"].browser.get(f"/trials/T/{path}/", query).context["page"])


@pytest.mark.parametrize(
    ("order", "codes"), [("name", "312"), ("-name", "213"), ("-patients", "132"), ("trial__secret", "123")]
)
def test_sites_sort_by_a_known_column_whatever_the_case(make_trial, users, order, codes):
    make_trial(sites=SITES).enrol()
    assert "".join(site.code for site in rows(users, "sites", sort=order)) == codes


def test_a_heading_turns_the_order_round_keeps_the_filter_and_returns_to_the_first_page(make_trial, users):
    make_trial(sites=SITES)
    page = users["coordinator"].browser.get("/trials/T/sites/?text=a&sort=name&page=2").text
    assert 'aria-sort="ascending"><a href="?text=a&amp;sort=-name">Name' in page


def test_sites_and_members_filter(make_trial, users):
    make_trial(sites=SITES).model.sites.filter(code="2").update(status="paused")
    assert [site.name for site in rows(users, "sites", status="paused")] == ["Cedar"]
    assert [member.role for member in rows(users, "members", role="coordinator")] == ["coordinator"]


def test_the_trail_starts_with_its_newest_entry_unless_sorted(make_trial, users):
    make_trial()
    newest = rows(users, "audit")
    oldest = rows(users, "audit", sort="sequence")
    assert [entry.sequence for entry in oldest] == list(range(1, len(oldest) + 1))
    assert newest == oldest[::-1]
