"""A trial's audit trail, as a page and as a download."""

from datetime import timedelta

from django.http import HttpRequest, HttpResponse, HttpResponseBase
from django.shortcuts import render
from django.utils import timezone

from trialsite.audit.models import SORTABLE
from trialsite.errors import Invalid
from trialsite.trials import audit_trail, disclosure, trail_wording
from trialsite.trials.access import Access
from trialsite.trials.decorators import trial_page
from trialsite.trials.forms.audit_trail import TrailFilter
from trialsite.trials.forms.site_filter import offer_sites
from trialsite.trials.roles import Permission
from trialsite.web.downloads import csv_download
from trialsite.web.paging import sorted_page

# The check runs every night, so one that is older has been missed at least once.
CHECK_OVERDUE_AFTER = timedelta(days=2)


@trial_page(Permission.READ_TRAIL)
def audit(request: HttpRequest, access: Access) -> HttpResponse:
    """Show the result of the last check, and the trail entries that match the filter, newest first."""
    search = _filter(request, access)
    filters = search.chosen()
    found = audit_trail.entries(access, **filters)
    table = sorted_page(request, found, SORTABLE, "-sequence")
    read = audit_trail.reader(access)
    entries = trail_wording.in_words(access, [read(entry) for entry in table["page"]])
    check = audit_trail.last_check(access)
    # A draft has no nightly check.
    is_overdue = check and not access.trial.is_draft and timezone.now() - check.at > CHECK_OVERDUE_AFTER
    context = {
        "search": search,
        "entries": entries,
        "check": check,
        "check_is_overdue": is_overdue,
        # A fault can be about any site.
        "reads_all_sites": access.site_ids(Permission.READ_TRAIL) is None,
        "hides_dispensing": disclosure.hidden_actions(access) and not access.trial.uses_kits,
        **table,
    }
    if number := filters.get("patient"):
        subject = f"patient {number}"
        context["about"] = subject
        context["about_record"] = audit_trail.subjects(access).records_of([subject]).get(subject)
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
    offer_sites(search, access.sites(Permission.READ_TRAIL))
    return search
