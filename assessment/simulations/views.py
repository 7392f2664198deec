from django.contrib import messages
from django.forms import HiddenInput
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect, render
from django.views.decorators.http import require_POST

from assessment.jobs import reading
from assessment.simulations import charts, simulations
from assessment.simulations.forms import SimulationForm
from assessment.simulations.reports import Json, Measure, Report
from assessment.simulations.simulations import SIMULATION
from randomization.forms.method import MethodForm, factor_names, way_called
from randomization.methods import METHODS, PROCEDURES, SITE
from trialsite.errors import Invalid
from trialsite.trials.access import Access
from trialsite.trials.decorators import trial_page
from trialsite.trials.roles import Permission
from trialsite.web.paging import page_of

CHARTED = ("overall", "worst_site", "worst_level")
FIGURES = {"mean": "Mean", "standard_error": "Standard error of the mean", "q05": "5%", "q50": "Median"}
FIGURES |= {"q95": "95%", "max": "Maximum"}


@trial_page(Permission.READ_METHOD)
def home(request: HttpRequest, access: Access) -> HttpResponse:
    jobs = reading.listed(access, SIMULATION)
    like = request.GET.get("like", "")
    context: Json = {"jobs": page_of(request, jobs, size=10)}
    if len(access.trial.open_arms) > 1:
        earlier = (
            jobs.filter(pk=like).first() if like.isascii() and like.isdecimal() and len(like) < 19 else None
        )
        form = SimulationForm.of(request, trial=access.trial, like=earlier and reading.spec_of(earlier))
        if form.is_valid():
            with form.catching():
                return redirect(reading.url_of(simulations.start(access, form.simulation())))
        context["form"] = form
    return render(request, "simulations/home.html", context)


@trial_page(Permission.READ_METHOD)
def overview(request: HttpRequest, access: Access, job_id: int) -> HttpResponse:
    report = Report.open(access, job_id)
    context = {
        "report": report,
        "trade_off": charts.trade_off(report),
        "charts": [(own, charts.spread(report, own)) for own in report.measures if own.name in CHARTED],
        "rows": [
            (own, [_cells(own, entry, "mean", "q95") for entry in report.entries]) for own in report.measures
        ],
    }
    return render(request, "simulations/overview.html", context)


@trial_page(Permission.READ_METHOD)
def one_measure(request: HttpRequest, access: Access, job_id: int, name: str) -> HttpResponse:
    report = Report.open(access, job_id)
    measure = report.measure(name)
    context = {
        "report": report,
        "measure": measure,
        "boxes": charts.spread(report, measure),
        "violins": charts.spread(report, measure, violins=True),
        "headings": FIGURES.values(),
        "rows": [(entry["label"], _cells(measure, entry, *FIGURES)) for entry in report.entries],
    }
    return render(request, "simulations/measure.html", context)


@trial_page(Permission.READ_METHOD)
def one_method(request: HttpRequest, access: Access, job_id: int, number: int) -> HttpResponse:
    report = Report.open(access, job_id)
    names = factor_names(access.trial)
    entry = report.entry(number)
    levels = {code: list(own.items()) for code, own in entry["levels"].items()}
    sites = sorted(levels.pop(SITE), key=lambda site: -site[1]["patients"])
    context = {
        "report": report,
        "number": number,
        "entry": entry,
        "factors": [(names.get(code, code), own) for code, own in levels.items()],
        "sites": page_of(request, sites, "sites", 20),
    }
    return render(request, "simulations/method.html", context)


@trial_page(Permission.SET_UP)
@require_POST
def adopt(request: HttpRequest, access: Access, job_id: int, number: int) -> HttpResponse:
    try:
        simulations.adopt(access, job_id, number)
    except Invalid as refusal:
        messages.error(request, f"The trial cannot use this method. {refusal.detail}")
        return redirect("simulated-method", access.trial.code, job_id, number)
    messages.success(request, "Saved the method.")
    return redirect("method", access.trial.code)


@trial_page(Permission.READ_METHOD)
def choose_way(request: HttpRequest, access: Access, job_id: int) -> HttpResponse:
    report = Report.open(access, job_id)
    one_to_one = report.spec.design.weights == (1, 1)
    kinds = {name: METHODS[name] for name in ("minimization", "crossover")}
    procedures = {name: kind for name, kind in PROCEDURES.items() if kind.any_arms or one_to_one}
    ways = [(name, kind.title, kind.description) for own in (kinds, procedures) for name, kind in own.items()]
    return render(request, "simulations/ways.html", {"report": report, "ways": ways})


@trial_page(Permission.READ_METHOD)
def add_method(request: HttpRequest, access: Access, job_id: int, name: str) -> HttpResponse:
    report = Report.open(access, job_id)
    kind = way_called(name)
    form = MethodForm.of(request, trial=access.trial, way=name, current=None)
    form.fields["site_alert"].widget = HiddenInput()
    if form.is_valid():
        with form.catching():
            return redirect(reading.url_of(simulations.start_with(access, job_id, form.method())))
    context = {"report": report, "form": form, "title": kind.title, "lead": kind.description}
    return render(request, "simulations/add.html", context | {"button": "Add it and simulate"})


def _cells(measure: Measure, entry: Json, *figures: str) -> list[str] | None:
    return entry[measure.name] and [measure.spell(entry[measure.name], figure) for figure in figures]
