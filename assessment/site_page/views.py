"""The list of sites, and the page of one site."""

from collections import defaultdict
from typing import Any

from django.db.models import Q
from django.db.models.functions import Lower
from django.http import HttpRequest, HttpResponse
from django.shortcuts import render

from assessment.attention import finding
from assessment.attention.items import Item, grouped
from assessment.reports.exclusions import exclusions_at
from assessment.site_page.recruitment import openings, recruitment_at
from assessment.site_page.staffing import posts
from assessment.site_page.supply import supply_at
from registry import caps
from trialsite.trials.access import Access
from trialsite.trials.decorators import trial_page
from trialsite.trials.entry_form.caps import SITE
from trialsite.trials.forms.team import SiteFilter
from trialsite.trials.roles import Permission
from trialsite.trials.site_stages import in_stage, stage_of
from trialsite.trials.sites import find_site
from trialsite.web.paging import sorted_page

SORTABLE = {"code": "code", "name": Lower("name"), "status": "status", "patients": "enrolled"}


@trial_page(Permission.READ_TRIAL)
def site_list(request: HttpRequest, access: Access) -> HttpResponse:
    """List the sites that the member's roles cover, each with its stage and what needs attention there."""
    search = SiteFilter(request.GET)
    found = access.sites(Permission.READ_TRIAL)
    wanted = search.chosen()
    if text := wanted.get("text"):
        found = found.filter(Q(code__iexact=text) | Q(name__icontains=text))
    if stage := wanted.get("status"):
        found = found.filter(in_stage(stage))
    table = sorted_page(request, found, SORTABLE)
    items_by_site: dict[int, list[Item]] = defaultdict(list)
    for item in finding.find(access):
        if item.site:
            items_by_site[item.site.pk].append(item)
    rows = [
        (opening.site, stage_of(opening.site), opening, grouped(items_by_site[opening.site.pk]))
        for opening in openings(access, list(table["page"]))
    ]
    context = {"search": search, "rows": rows, "managed": access.site_ids(Permission.MANAGE_SITE), **table}
    return render(request, "site_page/sites.html", context)


@trial_page(Permission.READ_TRIAL)
def site_page(request: HttpRequest, access: Access, site_code: str) -> HttpResponse:
    """Show one of the member's sites, with the parts that their roles at that site let them see."""
    site = find_site(access, site_code)
    access.require(Permission.READ_TRIAL, site)
    [opening] = openings(access, [site])
    context: dict[str, Any] = {
        "site": site,
        "stage": stage_of(site),
        "opening": opening,
        "posts": posts(access, site),
        "caps": [each for each in caps.progress_for(access) if each.cap.levels.get(SITE) == site.code],
        "here": {permission.name.lower(): access.may(permission, site) for permission in Permission},
    }
    if not access.trial.is_draft and access.may(Permission.READ_PATIENTS, site):
        context["recruitment"] = recruitment_at(access, site)
    if not access.trial.is_draft and access.may(Permission.READ_SCREENING, site):
        context["screening"] = exclusions_at(access, site)
    if access.trial.uses_kits and access.may(Permission.READ_SHIPMENTS, site):
        context["supply"] = supply_at(access, site)
    return render(request, "site_page/site.html", context)
