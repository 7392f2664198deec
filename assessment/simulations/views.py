"""Pages that start a simulation of a trial's design, and show its results."""

from typing import Any

from django.contrib import messages
from django.db.models import QuerySet
from django.forms import HiddenInput
from django.http import HttpRequest, HttpResponse, HttpResponseBase
from django.shortcuts import redirect, render
from django.views.decorators.http import require_POST

from assessment.jobs import reading
from assessment.jobs.models import Job
from assessment.procedures import shapes
from assessment.simulations import charts, pdf, simulations, tables
from assessment.simulations.forms import SimulationForm
from assessment.simulations.reports import Json, Report
from assessment.simulations.simulations import SIMULATION
from randomization.forms.method import MethodForm, factor_names, way_called
from randomization.methods import METHODS, PROCEDURES, SITE
from trialsite.errors import Invalid
from trialsite.trials.access import Access
from trialsite.trials.decorators import trial_page
from trialsite.trials.roles import Permission
from trialsite.web.charts import chart
from trialsite.web.paging import page_of

FIGURES = {
    "mean": "Mean",
    "standard_error": "Standard error",
    "q05": "5th percentile",
    "q50": "Median",
    "q95": "95th percentile",
    "max": "Maximum",
}
JOBS_PER_PAGE = 10
SITES_PER_PAGE = 20


@trial_page(Permission.READ_METHOD)
def home(request: HttpRequest, access: Access) -> HttpResponse:
    """List the trial's simulations. If it has at least two open arms, offer the form that starts one."""
    jobs = reading.listed(access, SIMULATION)
    like = request.GET.get("like", "")
    context: Json = {"jobs": page_of(request, jobs, size=JOBS_PER_PAGE)}
    if len(access.trial.open_arms) > 1:
        form = SimulationForm.of(request, trial=access.trial, like=_earlier_spec(jobs, like))
        if form.is_valid():
            with form.catching():
                job = simulations.start(access, form.simulation())
                return redirect(reading.url_of(job))
        context["form"] = form
    return render(request, "simulations/home.html", context)


@trial_page(Permission.READ_METHOD)
def overview(request: HttpRequest, access: Access, job_id: int) -> HttpResponse:
    """Compare all the methods of a simulation."""
    report = Report.open(access, job_id)
    bar_charts = [
        (measure, chart(charts.by_method(report, measure), f"{measure.title}, for each method."))
        for measure in tables.leading_measures(report)
    ]
    context = {
        "report": report,
        "comparison": tables.comparison(report),
        "key": tables.COMPARISON_KEY,
        "trade_off": chart(charts.trade_off(report), "Each method's loss of efficiency and correct guesses."),
        "charts": bar_charts,
        "rows": tables.all_measures(report),
    }
    return render(request, "simulations/overview.html", context)


@trial_page(Permission.READ_METHOD)
def download(request: HttpRequest, access: Access, job_id: int) -> HttpResponseBase:
    """Download the comparison as a PDF."""
    return pdf.download(Report.open(access, job_id))


@trial_page(Permission.READ_METHOD)
def one_measure(request: HttpRequest, access: Access, job_id: int, name: str) -> HttpResponse:
    """Show one measure's distribution under each method."""
    report = Report.open(access, job_id)
    measure = report.measure(name)
    boxes = charts.by_method(report, measure, shapes.boxes)
    violins = charts.by_method(report, measure, shapes.violins)
    rows = []
    for entry in report.entries:
        cells = tables.cells(measure, entry, *FIGURES) or []
        rows.append((entry, list(zip(FIGURES.values(), cells, strict=False))))
    context = {
        "report": report,
        "measure": measure,
        "boxes": chart(boxes, f"{measure.title}: a box plot for each method."),
        "violins": chart(violins, f"{measure.title}: a violin plot for each method."),
        "headings": FIGURES.values(),
        "rows": rows,
    }
    return render(request, "simulations/measure.html", context)


@trial_page(Permission.READ_METHOD)
def one_method(request: HttpRequest, access: Access, job_id: int, number: int) -> HttpResponse:
    """Show one method's imbalance at each level and site. `number` counts from 1."""
    report = Report.open(access, job_id)
    names = factor_names(access.trial)
    entry = report.entry(number)
    levels = {code: list(by_level.items()) for code, by_level in entry["levels"].items()}
    # Each site is a pair of its code and its figures. The largest come first.
    sites = sorted(levels.pop(SITE), key=lambda site: -site[1]["patients"])
    context = {
        "report": report,
        "number": number,
        "entry": entry,
        "factors": [(names.get(code, code), rows) for code, rows in levels.items()],
        "sites": page_of(request, sites, "sites", SITES_PER_PAGE),
    }
    return render(request, "simulations/method.html", context)


@trial_page(Permission.SET_UP)
@require_POST
def adopt(request: HttpRequest, access: Access, job_id: int, number: int) -> HttpResponse:
    """Make a simulated method the method of the draft trial."""
    try:
        simulations.adopt(access, job_id, number)
    except Invalid as refusal:
        messages.error(request, f"The trial cannot use this method. {refusal.detail}")
        return redirect("simulated-method", access.trial.code, job_id, number)
    messages.success(request, "Saved the method.")
    return redirect("method", access.trial.code)


@trial_page(Permission.READ_METHOD)
def choose_way(request: HttpRequest, access: Access, job_id: int) -> HttpResponse:
    """List the methods and procedures that can be added to a simulation with these arms."""
    report = Report.open(access, job_id)
    one_to_one = report.spec.design.weights == (1, 1)
    methods = {name: METHODS[name] for name in ("minimization", "crossover")}
    procedures = {name: kind for name, kind in PROCEDURES.items() if kind.any_arms or one_to_one}
    ways = [(name, kind.title, kind.description) for name, kind in methods.items()]
    ways += [(name, kind.title, kind.description) for name, kind in procedures.items()]
    return render(request, "simulations/ways.html", {"report": report, "ways": ways})


@trial_page(Permission.READ_METHOD)
def add_method(request: HttpRequest, access: Access, job_id: int, name: str) -> HttpResponse:
    """Ask for one more method's settings, and start a new simulation that includes it."""
    report = Report.open(access, job_id)
    kind = way_called(name)
    form = MethodForm.of(request, trial=access.trial, way=name, current=None)
    form.fields["site_alert"].widget = HiddenInput()
    if form.is_valid():
        with form.catching():
            job = simulations.start_with(access, job_id, form.method())
            return redirect(reading.url_of(job))
    context = {
        "report": report,
        "form": form,
        "title": kind.title,
        "lead": kind.description,
        "button": "Add it and simulate",
    }
    return render(request, "simulations/add.html", context)


def _earlier_spec(jobs: QuerySet[Job], like: str) -> Any:
    """Return the spec of the simulation whose ID is `like`, or None if `jobs` has no such one."""
    is_id = like.isascii() and like.isdecimal() and len(like) <= reading.MAX_ID_DIGITS
    if not is_id:
        return None
    earlier = jobs.filter(pk=like).first()
    return reading.spec_of(earlier) if earlier else None
