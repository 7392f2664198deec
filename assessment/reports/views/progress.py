"""Reports that blinded members may read too."""

from django.http import HttpRequest, HttpResponse, HttpResponseBase
from django.shortcuts import render

from assessment.reports import alerts, charts, committee, scope
from assessment.reports.contents import contents
from assessment.reports.exclusions import exclusions
from assessment.reports.flow import flow
from assessment.reports.forms import PlanFilter, PlannedEndForm, SiteSearch
from assessment.reports.poisson_gamma import DRIFT
from assessment.reports.recruitment import recruitment
from assessment.reports.text import methods_text
from trialsite.errors import WrongState
from trialsite.trials import disclosure
from trialsite.trials.access import Access
from trialsite.trials.decorators import trial_page
from trialsite.trials.roles import Permission
from trialsite.web.charts import chart
from trialsite.web.downloads import file_download
from trialsite.web.paging import page_of

SITES_PER_PAGE = 25
RECENT_MONTHS = 4


@trial_page(Permission.READ_REPORTS)
def index(request: HttpRequest, access: Access) -> HttpResponse:
    """List the reports that this member may read, and tell a statistician of unacknowledged alerts."""
    waiting = alerts.waiting(access) if disclosure.sees_totals(access) else 0
    return render(request, "reports/index.html", {"entries": contents(access), "waiting": waiting})


@trial_page(Permission.READ_REPORTS)
def recruitment_page(request: HttpRequest, access: Access) -> HttpResponse:
    """Show recruitment by month and by site, with the forecast."""
    plan = PlanFilter.starting_from(access.trial, request.GET)
    found = recruitment(access, **plan.chosen())
    is_trying_a_day = found.planned_end not in (None, access.trial.planned_end)
    search = SiteSearch(request.GET, planned_end=found.planned_end if is_trying_a_day else None)
    text = search.chosen().get("text", "").casefold()
    was_entered = request.GET.get("planned_end") and plan.is_valid()
    if was_entered and not found.planned_end and not found.partial:
        plan.add_error("planned_end", "Enter a date after the start of recruitment.")
    matching = [site for site in found.sites if text in f"{site.name} ({site.code})".casefold()]
    sites = page_of(request, matching, "sites", SITES_PER_PAGE)
    recent = [row.month for row in found.months[-RECENT_MONTHS:]]
    context = {"found": found, "plan": plan, "search": search, "sites": sites, "recent": recent}
    if found.patients:
        rows = []
        for site in sites:
            recent_counts = [site.months.get(month, 0) for month in recent]
            rows.append((site, recent_counts))
        context |= {
            "rows": rows,
            "cumulative": chart(charts.cumulative(found), f"Patients so far: {found.patients:,}."),
            "monthly": chart(charts.monthly(found), "Patients randomized in each month."),
            "key": charts.key(found),
            "drift": DRIFT,
        }
    return render(request, "reports/recruitment.html", context)


@trial_page(Permission.READ_REPORTS)
def exclusions_page(request: HttpRequest, access: Access) -> HttpResponse:
    """Show the screening failures by reason and by site."""
    found = exclusions(access)
    reasons = [(reason, reason.patients / found.excluded) for reason in found.reasons]
    context = {
        "found": found,
        "reasons": reasons,
        "caps": [(cap, cap.patients / found.excluded) for cap in found.caps],
        "sites": page_of(request, found.sites, "sites", SITES_PER_PAGE),
    }
    return render(request, "reports/exclusions.html", context)


@trial_page(Permission.READ_REPORTS)
def flow_page(request: HttpRequest, access: Access) -> HttpResponse:
    """Show the CONSORT flow diagram. Only a member who sees totals may ask for it by arm."""
    arm_names = scope.named(access) if _wants_arms(request) else None
    found = flow(access, arm_names)
    return render(request, "reports/flow.html", {"found": found, **found.boxes()})


@trial_page(Permission.READ_REPORTS)
def flow_pdf(request: HttpRequest, access: Access) -> HttpResponseBase:
    """Download the CONSORT flow diagram as a PDF."""
    pdf = committee.flow_diagram(access, with_arms=_wants_arms(request))
    return file_download(f"{access.trial}-flow.pdf", pdf)


@trial_page(Permission.READ_REPORTS)
def committee_page(request: HttpRequest, access: Access) -> HttpResponse:
    """Offer the committee's reports, and show a statistician which letter masks which arm."""
    plan = PlannedEndForm.starting_from(access.trial, request.GET)
    masks = scope.masked(access) if disclosure.sees_totals(access) else {}
    key = [(mask, access.trial.arm_with_code(code)) for code, mask in masks.items()]
    trial = access.trial
    has_unequal_ratio = len({arm.ratio for arm in trial.arm_list}) > 1
    # Each of these can show in the counts, and so reveal a masked arm.
    uneven = has_unequal_ratio or trial.randomizes_consent or trial.schemes.count() > 1
    return render(request, "reports/committee.html", {"plan": plan, "key": key, "uneven": uneven})


@trial_page(Permission.READ_REPORTS)
def open_report(request: HttpRequest, access: Access) -> HttpResponseBase:
    """Download the open committee report, in which all arms are combined."""
    plan = PlannedEndForm(request.GET)
    pdf = committee.open_report(access, **plan.chosen())
    return file_download(f"{access.trial}-open-report.pdf", pdf)


@trial_page(Permission.READ_METHOD)
def methods_text_page(request: HttpRequest, access: Access) -> HttpResponse:
    """Show the text for the protocol and the paper, or why it cannot be written yet."""
    try:
        context: dict[str, object] = {"found": methods_text(access)}
    except WrongState as refusal:
        context = {"missing": refusal.detail}
    return render(request, "reports/methods_text.html", context)


def _wants_arms(request: HttpRequest) -> bool:
    return request.GET.get("arms") == "named"
