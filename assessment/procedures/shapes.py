"""Make Vega-Lite charts of a criterion's distribution: a box or a violin for each procedure."""

from collections.abc import Sequence

import numpy as np

from assessment.procedures.assessments import Json
from assessment.procedures.charts import axis
from trialsite.web.charts import COLOURS, INK

Summaries = Sequence[tuple[str, Json]]

ROW_HEIGHT = 46
# These two are shares of a row's height. A name stands at the top of its row, and the figure below it.
MIDDLE = 0.66
HALF_WIDTH = 0.26
# A curve through so few values would show values that cannot occur.
FEW_VALUES = 12
CURVE_POINTS = 60
PALE = "#a9cfe5"


def boxes(summaries: Summaries) -> Json:
    """Chart a box for each procedure. Boxes span the quartiles, and whiskers the 5% and 95% quantiles."""
    rows = [
        {name: summary[name] for name in ("q05", "q25", "q50", "q75", "q95")} | _band(row, 0.7)
        for row, (_, summary) in enumerate(summaries)
    ]
    across = {"y": "top", "y2": "bottom"}
    return _chart(
        summaries,
        _layer(rows, {"type": "rule", "color": INK}, x="q05", x2="q95", y="middle"),
        _layer(rows, {"type": "rect", "color": PALE, "stroke": COLOURS[0]}, x="q25", x2="q75", **across),
        _layer(rows, {"type": "rule", "color": INK, "strokeWidth": 2}, x="q50", **across),
    )


def violins(summaries: Summaries) -> Json:
    """Chart a violin for each procedure, or separate bars if its distribution has only a few values."""
    curves: list[Json] = []
    bars: list[Json] = []
    for row, (_, summary) in enumerate(summaries):
        shape = summary["distribution"]
        if len(shape["values"]) <= FEW_VALUES:
            bars += _outline(row, shape["values"], shape["probabilities"])
        else:
            values, heights = _smoothed(shape)
            curves += _outline(row, values, heights)
    across = {"x": "value", "y": "top", "y2": "bottom"}
    areas = _layer(curves, {"type": "area", "color": PALE, "stroke": COLOURS[0], "strokeWidth": 1}, **across)
    areas["encoding"]["detail"] = {"field": "row"}
    return _chart(
        summaries, areas, _layer(bars, {"type": "rule", "color": COLOURS[0], "strokeWidth": 4}, **across)
    )


def _outline(row: int, values: list[float], heights: list[float]) -> list[Json]:
    """Place a distribution in its row, scaled so that its greatest height fills the band."""
    tallest = max(heights)
    return [
        {"value": value, "row": row} | _band(row, height / tallest)
        for value, height in zip(values, heights, strict=True)
    ]


def _smoothed(shape: Json) -> tuple[list[float], list[float]]:
    """Smooth a distribution with a normal kernel about as wide as the gaps between its values."""
    values = np.array(shape["values"])
    chances = np.array(shape["probabilities"])
    grid = np.linspace(values[0], values[-1], CURVE_POINTS)
    median_gap = float(np.median(np.diff(values)))
    width = max(median_gap, 2 * (grid[1] - grid[0]))
    distances = (grid[:, None] - values) / width
    heights = np.exp(-(distances**2) / 2) @ chances
    return grid.tolist(), heights.tolist()


def _band(row: int, share: float) -> Json:
    """Return the top, middle and bottom of a mark that takes this share of the full height in its row."""
    middle = row + MIDDLE
    return {"top": middle - share * HALF_WIDTH, "middle": middle, "bottom": middle + share * HALF_WIDTH}


def _layer(rows: list[Json], mark: Json, **fields: str) -> Json:
    """Make a layer of a chart. `fields` names the field that each channel, such as `x` or `y2`, shows."""
    encoding = {
        channel: {"field": field} if channel.endswith("2") else axis(field, None)
        for channel, field in fields.items()
    }
    return {"data": {"values": rows}, "mark": mark, "encoding": encoding}


def _chart(summaries: Summaries, *figures: Json) -> Json:
    """Combine the layers with each procedure's name and a dot at its mean. The names are the last layer."""
    rows = [
        {"name": f"{row + 1}. {label}", "above": row + 0.2, "mean": summary["mean"]} | _band(row, 1)
        for row, (label, summary) in enumerate(summaries)
    ]
    text = {"type": "text", "align": "left", "x": 0, "fontSize": 13, "color": INK, "limit": 380}
    names = _layer(rows, text, y="above")
    names["encoding"]["text"] = {"field": "name"}
    dot = {"type": "point", "filled": True, "size": 36, "color": COLOURS[5], "opacity": 1}
    layers = [*figures, _layer(rows, dot, x="mean", y="middle"), names]
    for layer in layers:
        encoding = layer["encoding"]
        encoding["y"] |= {"axis": None, "scale": {"domain": [len(rows), 0], "nice": False}}
        if "x" in encoding:
            encoding["x"] |= {"scale": {"zero": False, "padding": 8}, "axis": {"labelOverlap": "greedy"}}
    return {"height": ROW_HEIGHT * len(rows), "layer": layers}
