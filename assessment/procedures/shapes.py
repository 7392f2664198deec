"""Make Vega-Lite charts of a distribution: a named row, with a box, a violin or a bar, for each method."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from assessment.procedures.assessments import Json
from assessment.procedures.charts import axis
from trialsite.web.charts import COLOURS, INK, LINE_HEIGHT, NUMBER, wrapped

# These are in pixels. A row's name stands at its top, and its figure below the name.
FIGURE_HEIGHT = 24
ROW_GAP = 8
MARGINS = 24
# A curve through so few values would show values that cannot occur.
FEW_VALUES = 12
CURVE_POINTS = 60
PALE = "#a9cfe5"
MARKED = "#f2c66d"


class NamedSummary(NamedTuple):
    """One row of a chart. A marked row has a colour of its own, and its name should say why."""

    name: str
    summary: Json
    is_marked: bool = False


class _PlacedRow(NamedTuple):
    """A row with its name broken into lines. `top` and `middle`, its figure's, count pixels from above."""

    name: str
    summary: Json
    colour: str
    top: float
    middle: float

    def band(self, share: float) -> Json:
        """Return the colour and the place of a mark that takes this share of a figure's full height."""
        half = share * FIGURE_HEIGHT / 2
        return {
            "top": self.middle - half,
            "middle": self.middle,
            "bottom": self.middle + half,
            "colour": self.colour,
        }


def numbered_rows(summaries: Iterable[tuple[str, Json]]) -> list[NamedSummary]:
    """Make a row for each label and summary, numbered from 1 as in the tables."""
    return [
        NamedSummary(f"{number}. {label}", summary) for number, (label, summary) in enumerate(summaries, 1)
    ]


def boxes(summaries: Sequence[NamedSummary], width: int, number_format: str = NUMBER) -> Json:
    """Chart a box for each row. Boxes span the quartiles, and whiskers the 5% and 95% quantiles."""
    rows = _placed(summaries, width)
    values = [
        {name: row.summary[name] for name in ("q05", "q25", "q50", "q75", "q95")} | row.band(0.7)
        for row in rows
    ]
    across = {"y": "top", "y2": "bottom"}
    layers = [
        _layer(values, {"type": "rule", "color": INK}, x="q05", x2="q95", y="middle"),
        _filled(_layer(values, {"type": "rect", "stroke": COLOURS[0]}, x="q25", x2="q75", **across)),
        _layer(values, {"type": "rule", "color": INK, "strokeWidth": 2}, x="q50", **across),
        _means(rows),
    ]
    return _chart(rows, layers, {"zero": False, "padding": 8, "nice": False}, number_format)


def violins(summaries: Sequence[NamedSummary], width: int, number_format: str = NUMBER) -> Json:
    """Chart a violin for each row, or separate bars if its distribution has only a few values."""
    rows = _placed(summaries, width)
    curves: list[Json] = []
    spikes: list[Json] = []
    for row in rows:
        shape = row.summary["distribution"]
        if len(shape["values"]) <= FEW_VALUES:
            spikes += _outline(row, shape["values"], shape["probabilities"])
        else:
            values, heights = _smoothed(shape)
            curves += _outline(row, values, heights)
    across = {"x": "value", "y": "top", "y2": "bottom"}
    areas = _filled(_layer(curves, {"type": "area", "stroke": COLOURS[0], "strokeWidth": 1}, **across))
    areas["encoding"]["detail"] = {"field": "middle"}
    layers = [areas, _layer(spikes, {"type": "rule", "color": COLOURS[0], "strokeWidth": 4}, **across)]
    return _chart(rows, [*layers, _means(rows)], {"zero": False, "padding": 8, "nice": False}, number_format)


def bars(summaries: Sequence[NamedSummary], width: int, number_format: str = NUMBER) -> Json:
    """Chart a bar from 0 to each row's mean, and a line from there to its 95th percentile."""
    rows = _placed(summaries, width)
    values = [
        {"zero": 0, "mean": row.summary["mean"], "q95": row.summary["q95"]} | row.band(0.6) for row in rows
    ]
    across = {"y": "top", "y2": "bottom"}
    layers = [
        _filled(_layer(values, {"type": "rect", "stroke": COLOURS[0]}, x="zero", x2="mean", **across)),
        _layer(values, {"type": "rule", "color": INK}, x="mean", x2="q95", y="middle"),
        _layer(values, {"type": "rule", "color": INK}, x="q95", **across),
    ]
    # If every value were 0, Vega would put 0 in the middle of the axis.
    longest = max(max(value["mean"], value["q95"]) for value in values) or 1
    return _chart(rows, layers, {"domain": [0, longest], "nice": True}, number_format)


def _placed(summaries: Sequence[NamedSummary], width: int) -> list[_PlacedRow]:
    """Stack the rows, each as tall as its name needs in a chart of this width."""
    rows = []
    top = 0
    for name, summary, is_marked in summaries:
        lines = wrapped(name, width - MARGINS)
        figure_top = top + LINE_HEIGHT * len(lines.split("\n"))
        colour = MARKED if is_marked else PALE
        rows.append(_PlacedRow(lines, summary, colour, top, figure_top + FIGURE_HEIGHT / 2))
        top = figure_top + FIGURE_HEIGHT + ROW_GAP
    return rows


def _outline(row: _PlacedRow, values: list[float], heights: list[float]) -> list[Json]:
    """Place a distribution in its row, scaled so that its greatest height fills the band."""
    tallest = max(heights)
    return [
        {"value": value} | row.band(height / tallest) for value, height in zip(values, heights, strict=True)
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


def _layer(values: list[Json], mark: Json, **fields: str) -> Json:
    """Make a layer of a chart. `fields` names the field that each channel, such as `x` or `y2`, shows."""
    encoding = {
        channel: {"field": field} if channel.endswith("2") else axis(field, None)
        for channel, field in fields.items()
    }
    return {"data": {"values": values}, "mark": mark, "encoding": encoding}


def _filled(layer: Json) -> Json:
    """Fill each mark of a layer with its row's colour."""
    layer["encoding"]["fill"] = {"field": "colour", "type": "nominal", "scale": None}
    return layer


def _means(rows: Sequence[_PlacedRow]) -> Json:
    values = [{"mean": row.summary["mean"], "middle": row.middle} for row in rows]
    dot = {"type": "point", "filled": True, "size": 36, "color": COLOURS[5], "opacity": 1}
    return _layer(values, dot, x="mean", y="middle")


def _chart(rows: Sequence[_PlacedRow], layers: list[Json], x_scale: Json, number_format: str) -> Json:
    """Add the rows' names to the layers, and give them all the same axes."""
    text = {"type": "text", "align": "left", "baseline": "top", "x": 2}
    names = _layer([{"name": row.name, "top": row.top} for row in rows], text, y="top")
    names["encoding"]["text"] = {"field": "name"}
    layers = [*layers, names]
    height = rows[-1].middle + FIGURE_HEIGHT / 2 + ROW_GAP
    for layer in layers:
        encoding = layer["encoding"]
        encoding["y"] |= {"axis": None, "scale": {"domain": [height, 0], "nice": False}}
        if "x" in encoding:
            encoding["x"] |= {"scale": x_scale, "axis": {"labelOverlap": "greedy", "format": number_format}}
    return {"height": height, "layer": layers}
