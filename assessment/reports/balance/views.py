"""The statistician's pages on the balance between the arms."""

from collections.abc import Iterable
from typing import Any

from django.http import HttpRequest, HttpResponse
from django.shortcuts import render

from assessment.reports import alerts
from assessment.reports.balance import charts
from assessment.reports.balance.arrivals import Group
from assessment.reports.balance.counts import Balance, worst_first
from assessment.reports.balance.forms import ORDERS, SitesFilter
from assessment.reports.forms import ValuesFilter
from randomization import monitoring
from randomization.forms.method import factor_names
from trialsite.trials.access import Access
from trialsite.trials.decorators import trial_page
from trialsite.trials.models import Site
from trialsite.trials.roles import Permission
from trialsite.trials.sites import find_site
from trialsite.web.charts import COLOURS
from trialsite.web.paging import page_of

WORST_SITES = 10
STRATA_PER_PAGE = 20


@trial_page(Permission.READ_TOTALS)
def balance(request: HttpRequest, access: Access) -> HttpResponse:
    """Show the balance overall, over time, by factor, at the most unbalanced sites and by stratum."""
    if not access.trial.enrolled:
        return render(request, "balance/balance_empty.html")
    search = ValuesFilter(request.GET)
    names = factor_names(access.trial)
    found = Balance(access, corrected=search.corrected)
    by_imbalance = sorted(found.sites, key=lambda site: worst_first(found.sites[site]))
    worst = by_imbalance[:WORST_SITES]
    strata = page_of(request, sorted(found.strata, key=worst_first), "strata", STRATA_PER_PAGE)
    has_corrections = access.trial.patients.exclude(corrected_at=None).exists()
    context = {
        **_common_context(found),
        "search": search if has_corrections else None,
        "overall": _rows([found.overall]),
        "factors": [(names[code], _rows(groups)) for code, groups in found.factors.items()],
        "worst_site": found.sites[worst[0]].imbalance,
        "alerts": monitoring.alerts(access).count(),
        "waiting": alerts.waiting(access),
        "site_rows": _site_rows(found, worst),
        "interventions": sum(found.interventions.values()) if found.interventions else None,
        "stratified_by": [names[code] for code in found.stratified_by],
        "strata": strata,
        "stratum_rows": _rows(strata),
        "course": found.over_time,
        "over_time_chart": charts.over_time_chart(found.over_time),
        "sites_chart": charts.sites_chart(found),
    }
    return render(request, "balance/balance.html", context)


@trial_page(Permission.READ_TOTALS)
def sites(request: HttpRequest, access: Access) -> HttpResponse:
    """Show the balance at every site that matches the search, in the chosen order."""
    search = SitesFilter(request.GET)
    found = Balance(access, corrected=search.corrected)
    chosen = search.chosen()
    text = chosen.get("text", "").casefold()
    _, sort_key = ORDERS[chosen.get("order", "imbalance")]
    matching = [site for site, group in found.sites.items() if text in group.label.casefold()]
    page = page_of(request, sorted(matching, key=lambda site: sort_key(found.sites[site])))
    context = {**_common_context(found), "search": search, "page": page, "site_rows": _site_rows(found, page)}
    return render(request, "balance/sites.html", context)


@trial_page(Permission.READ_TOTALS)
def site(request: HttpRequest, access: Access, site_code: str) -> HttpResponse:
    """Show one site's balance, its alert and its allocations."""
    chosen_site = find_site(access, site_code)
    found = Balance(access)
    page = page_of(request, monitoring.allocations_at(access, chosen_site))
    course = found.over_time_at(chosen_site)
    context = {
        **_common_context(found),
        "site": chosen_site,
        "site_rows": _site_rows(found, [chosen_site]),
        "alert": alerts.alerts(access).filter(site=chosen_site).first(),
        "course": course,
        "over_time_chart": charts.over_time_chart(course) if course else None,
        "page": page,
        "rows": [(each, access.trial.arm_with_code(each.arm), monitoring.intervened(each)) for each in page],
    }
    return render(request, "balance/site.html", context)


@trial_page(Permission.READ_TOTALS)
def interventions(request: HttpRequest, access: Access, site_code: str) -> HttpResponse:
    """List the allocations at a site for which the site limit skipped an entry."""
    chosen_site = find_site(access, site_code)
    page = page_of(request, monitoring.interventions_at(access, chosen_site))
    rows = [(allocation, access.trial.arm_with_code(allocation.arm)) for allocation in page]
    return render(request, "balance/interventions.html", {"site": chosen_site, "page": page, "rows": rows})


def _common_context(found: Balance) -> dict[str, Any]:
    return {"balance": found, "arms": list(zip(found.arms, COLOURS, strict=False))}


def _row(group: Group) -> dict[str, Any]:
    """Make a group's table row, with a bar that shows the arms' shares."""
    return {"group": group, "bar": charts.share_bar(group)}


def _rows(groups: Iterable[Group]) -> list[dict[str, Any]]:
    return [_row(group) for group in groups]


def _site_rows(found: Balance, shown: Iterable[Site]) -> list[dict[str, Any]]:
    """Make a table row for each site, with its alert and its number of interventions."""
    alerted = set(monitoring.alerts(found.access).values_list("site", flat=True))
    interventions_by_site = found.interventions
    rows = []
    for site in shown:
        row = _row(found.sites[site])
        row["site"] = site
        row["alerted"] = site.pk in alerted
        row["interventions"] = interventions_by_site[site] if interventions_by_site else None
        rows.append(row)
    return rows
