"""Reports that show arms, which only the statistician may read."""

from django.contrib import messages
from django.http import HttpRequest, HttpResponse, HttpResponseBase
from django.shortcuts import redirect, render

from assessment.reports import alerts, committee, scope
from assessment.reports.balance.counts import Balance
from assessment.reports.baseline import baseline
from assessment.reports.cells import about_differences, baseline_rows
from assessment.reports.forms import BaselineFilter, NoteForm, NumberSearch
from assessment.reports.working import working
from randomization.methods import MEASURES
from trialsite.trials.access import Access
from trialsite.trials.decorators import trial_page
from trialsite.trials.roles import Permission
from trialsite.trials.sites import find_site
from trialsite.web.downloads import file_download
from trialsite.web.paging import page_of


@trial_page(Permission.READ_TOTALS)
def baseline_page(request: HttpRequest, access: Access) -> HttpResponse:
    """Show the patients' factors by arm, with standardized differences."""
    search = BaselineFilter(request.GET, trial=access.trial)
    found = baseline(
        access, scope.named(access), corrected=search.corrected, version=search.chosen().get("version")
    )
    context = {
        "found": found,
        "search": search,
        "groups": list(zip(found.groups, found.patients, strict=True)),
        "sections": baseline_rows(found),
        "about_differences": about_differences(found),
    }
    return render(request, "reports/baseline.html", context)


@trial_page(Permission.READ_TOTALS)
def alerts_page(request: HttpRequest, access: Access) -> HttpResponse:
    """List the sites that have had an alert, each with its current imbalance."""
    page = page_of(request, alerts.alerts(access))
    balance = Balance(access)
    rows = [(alert, balance.sites[alert.site]) for alert in page]
    return render(request, "reports/alerts.html", {"page": page, "rows": rows, "method": balance.method})


@trial_page(Permission.ACKNOWLEDGE_ALERTS)
def acknowledge(request: HttpRequest, access: Access, site_code: str) -> HttpResponse:
    """Acknowledge a site's alert with a note."""
    alert = alerts.alert_at(access, site_code)
    form = NoteForm.of(request)
    if form.is_valid():
        with form.catching():
            alerts.acknowledge(access, site_code, form.document(alerts.Note))
            messages.success(request, f"Acknowledged the alert at {alert.site}.")
            return redirect("alerts", access.trial.code)
    context = {
        "form": form,
        "title": f"Acknowledge the alert at {alert.site}",
        "lead": (
            f"The site's imbalance reached {alert.imbalance:.3g} "
            f"at randomization number {alert.allocation.number}."
        ),
        "button": "Acknowledge",
        "back": "alerts",
    }
    return render(request, "form_page.html", context)


@trial_page(Permission.READ_TOTALS)
def find_working(request: HttpRequest, access: Access) -> HttpResponse:
    """Ask for a randomization number, and redirect to that allocation's working."""
    search = NumberSearch(request.GET or None)
    last = access.trial.enrolled
    number = search.chosen().get("number") if search.is_bound else None
    if number:
        if number <= last:
            return redirect("working", access.trial.code, number)
        search.add_error("number", f"Enter a number from 1 to {last:,}.")
    return render(request, "reports/workings.html", {"search": search})


@trial_page(Permission.READ_TOTALS)
def working_page(request: HttpRequest, access: Access, number: int) -> HttpResponse:
    """Show the counts, probabilities and draw that gave a patient their arm."""
    found = working(access, number)
    names = scope.named(access)
    given_arms = found.periods or [found.arm]
    context: dict[str, object] = {
        "found": found,
        "site": find_site(access, found.site),
        "given": " → ".join(names[code] for code in given_arms),
        "levels": [(factor.name, found.levels[factor.code]) for factor in access.trial.factor_list],
        "chances": [(names[chance.arm], chance) for chance in found.chances or ()],
    }
    if found.passed_over:
        context["passed_over"] = names[str(found.passed_over["arm"])]
    if found.scoring:
        context["candidates"] = [names[code] for code in found.scoring.candidates]
        context["measure"] = MEASURES[found.scoring.measure]
    return render(request, "reports/working.html", context)


@trial_page(Permission.READ_TOTALS)
def closed_report(request: HttpRequest, access: Access) -> HttpResponseBase:
    """Download the closed committee report. The arms are masked unless the query asks for their names."""
    arms = "named" if request.GET.get("arms") == "named" else "masked"
    pdf = committee.closed_report(access, masked=arms == "masked")
    return file_download(f"{access.trial}-closed-report-{arms}.pdf", pdf)
