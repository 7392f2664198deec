from tests.assessment.reports.factories import FEW, give
from tests.support.factories import text_of

LIMITED = {"name": "stratified", "procedure": {"name": "permuted_blocks", "blocks": [40]}, "site_limit": 1}


def listed(trial, query):
    return [
        row["site"].code for row in trial.page("statistician", f"balance/sites/?{query}").context["site_rows"]
    ]


def test_the_page_shows_counts_charts_and_allocations_made_outside(make_trial):
    trial = make_trial(roles=FEW)
    give(trial, "AAAB")
    page = text_of(trial.page("statistician", "balance/"))
    assert "<dt>Overall imbalance</dt><dd>2</dd>" in page
    assert "<dt>By envelope or offline</dt><dd>4</dd>" in page
    assert page.count('class="chart"') == 2


def test_sites_can_be_found_and_put_in_order(make_trial):
    trial = make_trial(roles=FEW)
    give(trial, "ABAB")
    give(trial, "AA", site="2")
    assert listed(trial, "") == listed(trial, "order=nonsense") == ["2", "1"]
    assert listed(trial, "order=size") == ["1", "2"]
    assert listed(trial, "text=SOUTH") == ["2"]


def test_interventions_are_counted_and_listed_as_the_export_has_them(make_trial, fixed_secret):
    trial = make_trial(LIMITED, roles=FEW)
    for _ in range(12):
        trial.enrol()
    rows = trial.page("statistician", "balance/sites/1/").context["rows"]
    marked = [allocation.number for allocation, _, intervened in rows if intervened]
    listing = trial.page("statistician", "balance/interventions/1/").context["rows"]
    assert marked == [allocation.number for allocation, _ in listing] != []
    assert trial.api("statistician").get("balance/").json()["interventions"] == {"1": len(marked), "2": 0}
    header, *lines = text_of(trial.page("statistician", "exports/patients.csv")).splitlines()
    column = header.split(",").index("intervened")
    assert [n for n, line in enumerate(lines, 1) if line.split(",")[column] == "1"] == marked[::-1]
