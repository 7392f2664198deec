"""Pages that compare the procedures of a finished assessment."""

from collections.abc import Callable
from functools import partial, wraps
from typing import Any

from django.http import HttpRequest, HttpResponse, HttpResponseBase
from django.shortcuts import redirect, render

from assessment.jobs import reading
from assessment.procedures import charts, downloads, figures, sequence, shapes
from assessment.procedures.assessments import ASSESSMENT, Assessment, Json
from assessment.procedures.forms import GoalsForm
from trialsite.accounts.actors import Actor
from trialsite.errors import Invalid
from trialsite.web.charts import chart


def result_page(view: Callable[..., HttpResponseBase]) -> Callable[..., HttpResponseBase]:
    """Pass the finished assessment to the view. If it is not finished, redirect to the job's page."""

    @wraps(view)
    def opened(request: HttpRequest, job_id: int, **arguments: Any) -> HttpResponseBase:
        job = reading.find(Actor.of(request), ASSESSMENT, job_id)
        if not job.is_done:
            return redirect(reading.url_of(job))
        assessment = Assessment(job, reading.result_of(job))
        return view(request, assessment, **arguments)

    return opened


def show(request: HttpRequest, assessment: Assessment, page: str, context: Json) -> HttpResponse:
    """Render a template in `procedures/`, adding the context that every page of a result needs."""
    common = {"assessment": assessment, "job": assessment.job, "setting": figures.setting_of(assessment)}
    return render(request, f"procedures/{page}.html", common | context)


@result_page
def overview(request: HttpRequest, assessment: Assessment) -> HttpResponse:
    """Show balance against predictability, and the mean of every criterion."""
    entries = assessment.entries
    means = []
    for entry in entries:
        cells = [figures.mean_of(summary) for summary in entry["criteria"]]
        means.append((entry["label"], cells))
    # A criterion that is used twice, with different parameters, is explained once.
    meanings = {criterion.title: criterion.description for criterion in assessment.spec.criteria}
    context = {
        "means": means,
        "meanings": meanings.items(),
        "abbreviations": figures.abbreviations([*assessment.spec.procedures, *assessment.spec.criteria]),
        "chart": chart(charts.trade_off(entries), "Each procedure's imbalance against its correct guesses."),
    }
    return show(request, assessment, "overview", context)


@result_page
def criterion(request: HttpRequest, assessment: Assessment, number: int) -> HttpResponse:
    """Show one criterion's distribution under each procedure. `number` counts from 1."""
    summaries = assessment.summaries(number)
    rows = shapes.numbered_rows(summaries)
    label = assessment.criteria[number - 1]
    context = {
        "number": number,
        "label": label,
        "description": assessment.spec.criteria[number - 1].description,
        "headings": figures.STATISTICS.values(),
        "rows": [(name, figures.summary_cells(summary)) for name, summary in summaries],
        "boxes": chart(partial(shapes.boxes, rows), f"{label}: a box plot for each procedure."),
        "violins": chart(partial(shapes.violins, rows), f"{label}: a violin plot for each procedure."),
    }
    return show(request, assessment, "criterion", context)


@result_page
def along(request: HttpRequest, assessment: Assessment) -> HttpResponse:
    """Show how balance and predictability develop as patients arrive, and whether the ratio is kept."""
    entries = assessment.entries
    patients = sequence.checkpoints(assessment.spec.n, sequence.TABLE_COLUMNS)
    sections = []
    for quantity in sequence.QUANTITIES:
        lines = partial(charts.running_mean, entries, quantity)
        drawn = chart(lines, f"{quantity.title} as patients arrive.")
        rows = [(entry["label"], sequence.running_means(entry, quantity, patients)) for entry in entries]
        sections.append((quantity, drawn, rows))
    weights = assessment.spec.setting.weights
    departures = [(entry, sequence.ratio_departure(entry, weights)) for entry in entries]
    context = {"sections": sections, "patients": patients, "departures": departures}
    return show(request, assessment, "along", context)


@result_page
def ranking(request: HttpRequest, assessment: Assessment) -> HttpResponse:
    """Rank the procedures by the weights and limits in the query."""
    form = GoalsForm(request.GET, assessment)
    rows = []
    if form.is_valid():
        with form.catching():
            rows = assessment.ranking(form.goals())
    # The links to downloads carry the query, so that the files use the same weights as the page.
    query = f"?{request.GET.urlencode()}" if rows and request.GET else ""
    context = {"form": form, "rows": rows, "query": query}
    return show(request, assessment, "ranking", context)


@result_page
def download(request: HttpRequest, assessment: Assessment, file: str) -> HttpResponseBase:
    """Download one of the assessment's files, ranked by the weights and limits in the query."""
    form = GoalsForm(request.GET, assessment)
    if not form.is_valid():
        raise Invalid("The weights in this address are not numbers. Set them on the ranking page.")
    return downloads.download(assessment, file, form.goals())
