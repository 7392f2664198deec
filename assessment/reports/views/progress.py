"""The pages that blinded members read too."""

from django.http import HttpRequest, HttpResponse, HttpResponseBase
from django.shortcuts import render

from assessment.reports import alerts, charts, committee, scope
from assessment.reports.contents import contents
from assessment.reports.exclusions import exclusions
from assessment.reports.flow import flow
from assessment.reports.forms import OpenReportForm, PlanFilter, SiteSearch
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

SITES = 25
RECENT_MONTHS = 4


@trial_page(Permission.READ_REPORTS)
def index(request: HttpRequest, access: Access) -> HttpResponse:
    waiting = disclosure.sees_totals(access) and alerts.waiting(access)
    return render(request, "reports/index.html", {"entries": contents(access), "waiting": waiting})


@trial_page(Permission.READ_REPORTS)
def recruitment_page(request: HttpRequest, access: Access) -> HttpResponse:
    plan = PlanFilter(request.GET)
    found = recruitment(access, **plan.chosen())
    search = SiteSearch(request.GET, planned_end=found.planned_end)
    text = search.chosen().get("text", "").casefold()
    if "planned_end" in plan.chosen() and not found.planned_end:
        plan.add_error("planned_end", "Enter a date after the start of recruitment.")
    matching = [site for site in found.sites if text in f"{site.name} ({site.code})".casefold()]
    sites = page_of(request, matching, "sites", SITES)
    recent = [m.month for m in found.months[-RECENT_MONTHS:]]
    context = {"found": found, "plan": plan, "search": search, "sites": sites, "recent": recent}
    if found.patients:
        context |= {
            "rows": [(site, [site.months.get(month, 0) for month in recent]) for site in sites],
            "cumulative": chart(charts.cumulative(found), f"Patients so far: {found.patients:,}."),
            "monthly": chart(charts.monthly(found), "Patients randomized in each month."),
            "key": charts.key(found),
            "drift": DRIFT,
        }
    return render(request, "reports/recruitment.html", context)


@trial_page(Permission.READ_REPORTS)
def exclusions_page(request: HttpRequest, access: Access) -> HttpResponse:
    found = exclusions(access)
    reasons = [(reason, reason.patients / found.excluded) for reason in found.reasons]
    context = {"found": found, "reasons": reasons, "sites": page_of(request, found.sites, "sites", SITES)}
    return render(request, "reports/exclusions.html", context)


@trial_page(Permission.READ_REPORTS)
def flow_page(request: HttpRequest, access: Access) -> HttpResponse:
    found = flow(access, scope.named(access) if _wants_arms(request) else None)
    return render(request, "reports/flow.html", {"found": found, **found.boxes()})


@trial_page(Permission.READ_REPORTS)
def flow_pdf(request: HttpRequest, access: Access) -> HttpResponseBase:
    return file_download(
        f"{access.trial}-flow.pdf", committee.flow_diagram(access, with_arms=_wants_arms(request))
    )


@trial_page(Permission.READ_REPORTS)
def committee_page(request: HttpRequest, access: Access) -> HttpResponse:
    plan = OpenReportForm(request.GET)
    masks = scope.masked(access) if disclosure.sees_totals(access) else {}
    key = [(mask, access.trial.arm_with_code(code)) for code, mask in masks.items()]
    trial = access.trial
    uneven = len({arm.ratio for arm in trial.arm_list}) > 1 or trial.randomizes_consent
    uneven = uneven or trial.schemes.count() > 1
    return render(request, "reports/committee.html", {"plan": plan, "key": key, "uneven": uneven})


@trial_page(Permission.READ_REPORTS)
def open_report(request: HttpRequest, access: Access) -> HttpResponseBase:
    pdf = committee.open_report(access, **OpenReportForm(request.GET).chosen())
    return file_download(f"{access.trial}-open-report.pdf", pdf)


@trial_page(Permission.READ_METHOD)
def methods_text_page(request: HttpRequest, access: Access) -> HttpResponse:
    try:
        context: dict[str, object] = {"found": methods_text(access)}
    except WrongState as refusal:
        context = {"missing": refusal.detail}
    return render(request, "reports/methods_text.html", context)


def _wants_arms(request: HttpRequest) -> bool:
    return request.GET.get("arms") == "named"
