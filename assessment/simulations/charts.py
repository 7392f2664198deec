"""Draw the charts that compare a simulation's methods."""

from django.utils.safestring import SafeString

from assessment.engine.simulation.wording import best_guesses
from assessment.procedures import shapes
from assessment.procedures.charts import axis, numbered
from assessment.simulations.reports import SHARES, Measure, Report
from trialsite.web.charts import INK, chart


def trade_off(report: Report) -> SafeString:
    """Draw each method's share of correct guesses against its loss of efficiency."""
    points = [{"x": entry["loss"]["mean"], "y": best_guesses(entry)["mean"]} for entry in report.entries]
    text = {"type": "text", "align": "left", "dx": 7, "dy": -8, "fontSize": 13, "color": INK}
    spec = {
        "height": 260,
        "encoding": {
            "x": axis("x", "Loss of efficiency, in patients"),
            "y": axis("y", "Correct guesses", scale={"zero": False, "padding": 16}, axis={"format": ".1~%"}),
        },
        "layer": [
            {"data": {"values": points}, "mark": {"type": "circle", "size": 80, "opacity": 0.9}},
            {"data": {"values": numbered(points)}, "mark": text, "encoding": {"text": {"field": "numbers"}}},
        ],
    }
    return chart(spec, "Each method's mean loss of efficiency, against its proportion of correct guesses.")


def spread(report: Report, measure: Measure, *, violins: bool = False) -> SafeString:
    """Draw a measure's distribution over the runs, as a box or a violin for each method."""
    shown = [(number, entry) for number, entry in enumerate(report.entries, 1) if entry[measure.name]]
    summaries = [(entry["label"], entry[measure.name]) for _, entry in shown]
    spec = shapes.violins(summaries) if violins else shapes.boxes(summaries)
    # A method that the measure does not apply to has no row, and the others keep their numbers.
    name_rows = spec["layer"][-1]["data"]["values"]
    for row, (number, entry) in zip(name_rows, shown, strict=True):
        row["name"] = f"{number}. {entry['label']}"
    for layer in spec["layer"]:
        if x_axis := layer["encoding"].get("x"):
            # A rounded scale would run on below 0.
            x_axis["scale"]["nice"] = False
            x_axis["axis"]["format"] = ".1~%" if measure.name in SHARES else ","
    return chart(spec, f"{measure.title}: its spread over the runs, for each method.")
