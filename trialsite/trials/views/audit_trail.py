from django.http import HttpRequest, HttpResponse, HttpResponseBase
from django.shortcuts import render

from trialsite.audit.models import SORTABLE
from trialsite.errors import Invalid
from trialsite.trials import audit_trail
from trialsite.trials.access import Access
from trialsite.trials.decorators import trial_page
from trialsite.trials.forms.team import TrailFilter
from trialsite.trials.roles import Permission
from trialsite.web.downloads import csv_download
from trialsite.web.paging import sorted_page


@trial_page(Permission.READ_TRAIL)
def audit(request: HttpRequest, access: Access) -> HttpResponse:
    search = _filter(request, access)
    table = sorted_page(request, audit_trail.entries(access, **search.chosen()), SORTABLE, "-sequence")
    context = {"search": search, "entries": list(map(audit_trail.reader(access), table["page"])), **table}
    return render(request, "trials/audit_trail.html", context)


@trial_page(Permission.READ_TRAIL)
def audit_csv(request: HttpRequest, access: Access) -> HttpResponseBase:
    search = _filter(request, access)
    if not search.is_valid():
        raise Invalid.of({name: list(map(str, faults)) for name, faults in search.errors.items()})
    return csv_download(
        f"{access.trial}-audit.csv", audit_trail.COLUMNS, audit_trail.export(access, **search.chosen())
    )


def _filter(request: HttpRequest, access: Access) -> TrailFilter:
    search = TrailFilter(request.GET)
    search.offer(
        list(audit_trail.entries(access).order_by("action").values_list("action", flat=True).distinct())
    )
    return search
