"""A trial's audit trail, as a page and as a download."""

from django.http import HttpRequest, HttpResponse, HttpResponseBase
from django.shortcuts import render

from trialsite.audit.models import SORTABLE
from trialsite.errors import Invalid
from trialsite.trials import audit_trail, trail_wording
from trialsite.trials.access import Access
from trialsite.trials.decorators import trial_page
from trialsite.trials.forms.team import TrailFilter
from trialsite.trials.roles import Permission
from trialsite.web.downloads import csv_download
from trialsite.web.paging import sorted_page


@trial_page(Permission.READ_TRAIL)
def audit(request: HttpRequest, access: Access) -> HttpResponse:
    """Show the trail entries that match the filter, newest first."""
    search = _filter(request, access)
    found = audit_trail.entries(access, **search.chosen())
    table = sorted_page(request, found, SORTABLE, "-sequence")
    read = audit_trail.reader(access)
    entries = trail_wording.in_words(access.trial, [read(entry) for entry in table["page"]])
    context = {"search": search, "entries": entries, **table}
    return render(request, "trials/audit_trail.html", context)


@trial_page(Permission.READ_TRAIL)
def audit_csv(request: HttpRequest, access: Access) -> HttpResponseBase:
    """Download the trail entries that match the filter. An invalid filter is refused, not ignored."""
    search = _filter(request, access)
    if not search.is_valid():
        raise Invalid.of({name: list(map(str, faults)) for name, faults in search.errors.items()})
    rows = audit_trail.export(access, **search.chosen())
    return csv_download(f"{access.trial}-audit.csv", audit_trail.COLUMNS, rows)


def _filter(request: HttpRequest, access: Access) -> TrailFilter:
    """Make the filter, offering only the events that occur in this member's view of the trail."""
    search = TrailFilter(request.GET)
    actions = audit_trail.entries(access).order_by("action").values_list("action", flat=True).distinct()
    search.offer(list(actions))
    return search
