"""Gather the contents of an assessment's PDF."""

from functools import partial

from assessment.engine.ranking import Goal
from assessment.procedures import charts, figures, shapes
from assessment.procedures.assessments import Assessment, Json
from assessment.procedures.sequence import QUANTITIES
from trialsite import __version__
from trialsite.web.charts import svg
from trialsite.web.tags import when

# Each chart takes a request's time, so the criteria after these get only their tables.
MOST_CHARTED = 8


def report_data(assessment: Assessment, goals: list[Json] | None) -> Json:
    """Make the texts, tables and charts that templates/procedures/report.typ lays out."""
    entries = assessment.entries
    ranking = assessment.ranking(goals)
    return {
        "title": assessment.job.title,
        "subtitle": f"Assessed with Trialsite {__version__} on {when(assessment.job.created_at)}",
        "setting": figures.setting_of(assessment),
        "trade_off": svg(charts.trade_off(entries)),
        "procedures": [
            [
                f"{number}. {entry['label']}",
                figures.figure(entry["imbalance"]),
                figures.figure(entry["predictability"]),
                "yes" if entry["unbeaten"] else "no",
            ]
            for number, entry in enumerate(entries, start=1)
        ],
        "ranking": [[row["rank"], row["label"], figures.figure(row["score"])] for row in ranking],
        "goals": _goal_rows(assessment, goals),
        "headings": ["Procedure", "Mean", *figures.STATISTICS.values(), "Calculation"],
        "criteria": [
            _criterion_section(assessment, number) for number in range(1, len(assessment.criteria) + 1)
        ],
        "along": [svg(partial(charts.running_mean, entries, quantity)) for quantity in QUANTITIES[:2]],
    }


def _goal_rows(assessment: Assessment, goals: list[Json] | None) -> list[list[str]]:
    """Make a row for each criterion with the goal that the ranking used, defaults included."""
    rows = []
    for index, summary in enumerate(assessment.entries[0]["criteria"]):
        goal = {"best": summary["best"], "worst": summary["worst"]}
        if goals:
            goal |= goals[index]
        rows.append([summary["label"], *(f"{value:.4g}" for _, value in Goal(**goal))])
    return rows


def _criterion_section(assessment: Assessment, number: int) -> Json:
    summaries = assessment.summaries(number)
    rows = shapes.numbered_rows(summaries)
    chart_makers = (shapes.boxes, shapes.violins) if number <= MOST_CHARTED else ()
    return {
        "title": assessment.criteria[number - 1],
        "description": assessment.spec.criteria[number - 1].description,
        "rows": [[label, *figures.summary_cells(summary)] for label, summary in summaries],
        "charts": [svg(partial(make_chart, rows)) for make_chart in chart_makers],
    }
