"""Make the charts that compare a simulation's methods, for its pages and its PDF."""

from collections.abc import Callable, Sequence

from assessment.engine.simulation.wording import best_guesses
from assessment.procedures import shapes
from assessment.procedures.charts import axis, numbered, share_axis
from assessment.simulations.reports import SHARES, Json, Measure, Report
from trialsite.web.charts import COLOURS, NUMBER, PERCENTAGE, Chart

Shape = Callable[[Sequence[shapes.NamedSummary], int, str], Json]

OWN = "This trial's method"
OTHER = "Another method"


def trade_off(report: Report) -> Json:
    """Chart each method's share of correct guesses against its loss of efficiency."""
    points = [
        {
            "x": entry["loss"]["mean"],
            "y": best_guesses(entry)["mean"],
            "name": OWN if entry["is_own"] else OTHER,
        }
        for entry in report.entries
    ]
    by_kind = {"field": "name", "type": "nominal", "legend": {"title": None} if report.has_own else None}
    dots = {
        # Later dots cover earlier ones, so the trial's own is drawn last.
        "data": {"values": sorted(points, key=lambda point: point["name"] == OWN)},
        "mark": {"type": "point", "filled": True, "size": 110, "opacity": 1},
        "encoding": {
            "color": by_kind | {"scale": {"domain": [OWN, OTHER], "range": [COLOURS[5], COLOURS[0]]}},
            "shape": by_kind | {"scale": {"domain": [OWN, OTHER], "range": ["diamond", "circle"]}},
        },
    }
    numbers = {
        "data": {"values": numbered(points)},
        "mark": {"type": "text", "align": "left", "dx": 8, "dy": -8},
        "encoding": {"text": {"field": "numbers"}},
    }
    return {
        "height": 280,
        "encoding": {
            "x": axis("x", "Loss of efficiency, in patients"),
            "y": share_axis("y", "Correct guesses", scale={"zero": False, "padding": 16}),
        },
        "layer": [dots, numbers],
    }


def by_method(report: Report, measure: Measure, shape: Shape = shapes.bars) -> Chart:
    """Chart a measure with a row for each method. One that it does not apply to is left out."""
    rows = [
        shapes.NamedSummary(_name(number, entry), entry[measure.name], is_marked=entry["is_own"])
        for number, entry in enumerate(report.entries, start=1)
        if entry[measure.name]
    ]
    number_format = PERCENTAGE if measure.name in SHARES else NUMBER
    return lambda width: shape(rows, width, number_format)


def _name(number: int, entry: Json) -> str:
    """Name a method's row. The mark comes first, where the end of a very long name cannot push it out."""
    mark = f"{OWN}: " if entry["is_own"] else ""
    return f"{number}. {mark}{entry['label']}"
