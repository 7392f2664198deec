"""Arrange a simulation's figures in tables, for its pages and its PDF."""

from typing import NamedTuple

from assessment.engine.simulation.wording import best_guesses
from assessment.simulations.reports import Json, Measure, Report
from trialsite.web.tags import percent

# The measures of imbalance that the comparison leads with, each with a heading that fits a column.
LEADING = {"overall": "Imbalance overall", "worst_site": "Worst site", "worst_level": "Worst level"}
COMPARISON_KEY = (
    "Lower is better in every column. Each figure is the mean over the runs. "
    "The worst site and the worst level are those with the largest imbalance. "
    "The loss of efficiency is the number of patients that imbalance costs the adjusted analysis. "
    "Correct guesses are those of an investigator who knows the earlier arms at their own site. "
    "They count within the patient's stratum if that guesses better."
)


class ComparedMethod(NamedTuple):
    """A row of the comparison: a method's result, and its figures, each after its column's heading."""

    entry: Json
    figures: list[tuple[str, str]]


def leading_measures(report: Report) -> list[Measure]:
    """List those of the `LEADING` measures that apply to this simulation."""
    measures = {measure.name: measure for measure in report.measures}
    return [measures[name] for name in LEADING if name in measures]


def comparison(report: Report) -> list[ComparedMethod]:
    """Make a row for each method, with the means that matter most in choosing one."""
    headed = [(LEADING[measure.name], measure) for measure in leading_measures(report)]
    headed.append(("Loss of efficiency", report.measure("loss")))
    rows = []
    for entry in report.entries:
        figures = [(heading, measure.spell(entry[measure.name], "mean")) for heading, measure in headed]
        figures.append(("Correct guesses", percent(best_guesses(entry)["mean"])))
        rows.append(ComparedMethod(entry, figures))
    return rows


def all_measures(report: Report) -> list[tuple[Measure, list[list[str] | None]]]:
    """Make a row for each measure, with every method's mean and 95th percentile."""
    return [
        (measure, [cells(measure, entry, "mean", "q95") for entry in report.entries])
        for measure in report.measures
    ]


def cells(measure: Measure, entry: Json, *figures: str) -> list[str] | None:
    """Format these figures of a measure for one method, or return None if the measure does not apply."""
    summary = entry[measure.name]
    if not summary:
        return None
    return [measure.spell(summary, figure) for figure in figures]
