"""Make a simulation's PDF, for a protocol's authors and a steering committee."""

from pathlib import Path

from django.http import HttpResponseBase

from assessment.simulations import charts, tables
from assessment.simulations.reports import Json, Report
from trialsite import __version__
from trialsite.pdf import render_pdf
from trialsite.pdf.text import isolated
from trialsite.web.charts import svg
from trialsite.web.downloads import file_download
from trialsite.web.tags import when

# In pixels. Across the page, a chart this wide has labels of about the size of the text.
CHART_WIDTH = 720


def download(report: Report) -> HttpResponseBase:
    """Send the comparison of the methods as a PDF."""
    content = render_pdf(Path("simulations/report.typ"), contents(report))
    return file_download(f"{report.trial.code}-simulation-{report.job.pk}.pdf", content)


def contents(report: Report) -> Json:
    """Make the texts, tables and charts that templates/simulations/report.typ lays out."""
    comparison = tables.comparison(report)
    return {
        "title": f"Simulation: {isolated(report.job.title)}",
        "subtitle": f"Trial {report.trial.code}. Simulated on {when(report.job.created_at)}. "
        f"Printed with Trialsite {__version__}.",
        "is_outdated": report.is_outdated,
        "headings": [heading for heading, _ in comparison[0].figures],
        "methods": [
            {
                "name": f"{number}. {row.entry['label']}",
                "is_own": row.entry["is_own"],
                "figures": [figure for _, figure in row.figures],
                "portrait": row.entry["portrait"],
            }
            for number, row in enumerate(comparison, start=1)
        ],
        "key": tables.COMPARISON_KEY,
        "conclusion": " ".join(report.result["sentences"]),
        "trade_off": svg(charts.trade_off(report), CHART_WIDTH),
        "charts": [
            (measure.title, svg(charts.by_method(report, measure), CHART_WIDTH))
            for measure in tables.leading_measures(report)
        ],
        "measures": [(measure.title, figures) for measure, figures in tables.all_measures(report)],
        "meanings": [(measure.title, measure.help) for measure in report.measures],
        "assumptions": list(report.assumptions()),
    }
