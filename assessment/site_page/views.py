"""The page of one site."""

from django.http import HttpRequest, HttpResponse
from django.shortcuts import render

from trialsite.trials.access import Access
from trialsite.trials.decorators import trial_page
from trialsite.trials.roles import Permission
from trialsite.trials.sites import find_site


@trial_page(Permission.READ_TRIAL)
def site_page(request: HttpRequest, access: Access, site_code: str) -> HttpResponse:
    """Show one of the member's sites."""
    site = find_site(access, site_code)
    access.require(Permission.READ_TRIAL, site)
    return render(request, "site_page/site.html", {"site": site})
