"""Make the Vega-Lite charts that compare procedures. Procedures carry their numbers, as in the tables."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from assessment.procedures.assessments import Json
from assessment.procedures.sequence import CHART_POINTS, Quantity, checkpoints, running_means
from trialsite.web.charts import COLOURS, PERCENTAGE, text_width, wrapped

DASHES = ([1, 0], [6, 3], [2, 2])
# More points than this cannot be told apart, so each stretch of patients shows its extremes.
MOST_POSITIONS = 300
# Points share a label if they are closer than this share of the chart's width and height.
CLOSE = 0.07
# In pixels: the vertical axis, which a legend starts after, and the symbol before each name in a legend.
AXIS_WIDTH = 66
SYMBOL_WIDTH = 30


def axis(field: str, title: str | None, **more: Any) -> Json:
    """Encode a numeric field on an axis."""
    return {"field": field, "type": "quantitative", "title": title, **more}


def share_axis(field: str, title: str | None, **more: Any) -> Json:
    """Encode a proportion on an axis of percentages."""
    return axis(field, title, axis={"format": PERCENTAGE}, **more)


def legend(names: Sequence[str], title: str | None = None, columns: int = 1) -> Json:
    """Encode the field `name` with a legend that lists `names` in their order."""
    return {
        "field": "name",
        "type": "nominal",
        "scale": {"domain": list(names)},
        "legend": {"title": title, "columns": columns},
    }


def trade_off(entries: Sequence[Json]) -> Json:
    """Chart each procedure's predictability against its imbalance, with a line through the unbeaten ones."""
    unbeaten = "Unbeaten"
    beaten = "Beaten by another"
    kinds = [unbeaten, beaten]
    points = [
        {
            "x": entry["imbalance"],
            "y": entry["predictability"],
            "name": unbeaten if entry["unbeaten"] else beaten,
        }
        for entry in entries
    ]
    by_kind = {"field": "name", "type": "nominal", "legend": {"title": None}}
    return {
        "height": 280,
        "data": {"values": points},
        "encoding": {
            # Most candidates keep a tight balance, and on an even scale would lie on top of each other.
            "x": axis("x", "Mean imbalance (logarithmic scale)", scale=_imbalance_scale(entries)),
            "y": share_axis("y", "Correct guesses", scale={"zero": False, "padding": 14}),
        },
        "layer": [
            {
                "transform": [{"filter": {"field": "name", "equal": unbeaten}}],
                "mark": {"type": "line", "strokeWidth": 1, "strokeDash": [4, 3]},
            },
            {
                "mark": {"type": "point", "filled": True, "size": 70, "opacity": 1},
                "encoding": {
                    "color": by_kind | {"scale": {"domain": kinds, "range": [COLOURS[0], COLOURS[5]]}},
                    "shape": by_kind | {"scale": {"domain": kinds, "range": ["circle", "diamond"]}},
                },
            },
            {
                "data": {"values": numbered(points, np.log)},
                "mark": {"type": "text", "align": "left", "dx": 8, "dy": -5},
                "encoding": {"text": {"field": "numbers"}},
            },
        ],
    }


def running_mean(entries: Sequence[Json], quantity: Quantity, width: int) -> Json:
    """Chart the running mean of a quantity along the sequence, with a line for each procedure."""
    patients = checkpoints(len(entries[0]["along"][quantity.name]), CHART_POINTS)
    room = width - AXIS_WIDTH - SYMBOL_WIDTH
    names = [wrapped(f"{number}. {entry['label']}", room) for number, entry in enumerate(entries, start=1)]
    points = []
    for name, entry in zip(names, entries, strict=True):
        means = running_means(entry, quantity, patients)
        for patient, mean in zip(patients, means, strict=True):
            points.append({"name": name, "x": patient, "y": mean})
    colour = legend(names)
    dashes = colour | {"scale": {"domain": names, "range": DASHES}}
    return _lines(points, "Up to patient", f"{quantity.title}, mean", color=colour, strokeDash=dashes)


def by_position(series: dict[str, Sequence[float]], title: str, width: int) -> Json:
    """Chart a line for each named series, which has a value for every patient in the sequence."""
    room = width - AXIS_WIDTH
    series = {wrapped(name, room - SYMBOL_WIDTH): values for name, values in series.items()}
    column_width = max(map(text_width, series)) + SYMBOL_WIDTH
    columns = max(1, int(room // column_width))
    points = [
        {"name": name, "x": index + 1, "y": values[index]}
        for name, values in series.items()
        for index in _extreme_positions(values)
    ]
    colour = {"color": legend(list(series), columns=columns)} if len(series) > 1 else {}
    spec = _lines(points, "Patient", title, **colour)
    spec["encoding"]["y"]["scale"] = {"zero": True}
    return spec


def _lines(points: list[Json], x: str, y: str, **more: Json) -> Json:
    return {
        "data": {"values": points},
        "mark": {"type": "line", "strokeWidth": 1.75},
        "encoding": {
            "x": axis("x", x, axis={"tickMinStep": 1}, scale={"nice": False}),
            "y": axis("y", y, scale={"zero": False}),
            **more,
        },
    }


def numbered(points: list[Json], x_scale: Callable[[float], float] = float) -> list[Json]:
    """Label the points with their numbers, from 1. Points that lie close together share one label."""
    places = np.array([(x_scale(point["x"]), point["y"]) for point in points])
    places /= np.maximum(np.ptp(places, axis=0), 1e-6)
    groups: dict[int, list[int]] = {}
    for index, place in enumerate(places):
        nearby = (first for first in groups if np.abs(places[first] - place).max() < CLOSE)
        first_of_group = next(nearby, index)
        groups.setdefault(first_of_group, []).append(index + 1)
    labels = []
    for numbers in groups.values():
        # A label stands above its point, so at the highest it covers none of its group.
        highest = max((points[number - 1] for number in numbers), key=lambda point: point["y"])
        labels.append(highest | {"numbers": ", ".join(map(str, numbers))})
    return labels


def _imbalance_scale(entries: Sequence[Json]) -> Json:
    values = [entry["imbalance"] for entry in entries]
    return {"type": "log", "domain": [min(values) / 1.2, max(values) * 1.3], "nice": False}


def _extreme_positions(values: Sequence[float]) -> list[int]:
    """Return the indexes of the smallest and the largest value in each stretch of patients, in order."""
    positions = set()
    start = 0
    for end in checkpoints(len(values), MOST_POSITIONS):
        positions.add(min(range(start, end), key=values.__getitem__))
        positions.add(max(range(start, end), key=values.__getitem__))
        start = end
    return sorted(positions)
