"""Vega-Lite for the charts that compare procedures. Procedures carry their numbers, as in the tables."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from assessment.procedures.assessments import Json
from assessment.procedures.sequence import CHART_POINTS, Quantity, checkpoints, running_means
from trialsite.web.charts import COLOURS, INK

DASHES = ([1, 0], [6, 3], [2, 2])
# More points than this cannot be told apart, so each stretch of patients shows its extremes.
MOST_POSITIONS = 300
# As a share of the chart's width and height.
CLOSE = 0.04


def axis(field: str, title: str | None, **more: Any) -> Json:
    return {"field": field, "type": "quantitative", "title": title, **more}


def legend(names: Sequence[str], title: str | None = None, columns: int = 1) -> Json:
    """A colour for each of `names`, in the field `name`."""
    return {
        "field": "name",
        "type": "nominal",
        "scale": {"domain": list(names)},
        "legend": {"title": title, "columns": columns, "labelLimit": 360},
    }


def trade_off(entries: Sequence[Json]) -> Json:
    kinds = ["No other beats it", "Another beats it"]
    points = [
        {"x": entry["imbalance"], "y": entry["predictability"], "name": kinds[not entry["unbeaten"]]}
        for entry in entries
    ]
    looks = {"field": "name", "type": "nominal", "legend": {"title": None}}
    return {
        "height": 280,
        "data": {"values": points},
        "encoding": {
            # Most candidates keep a tight balance, and on an even scale would lie on top of each other.
            "x": axis("x", "Mean imbalance (logarithmic scale)", scale=_imbalance_scale(entries)),
            "y": axis("y", "Correct guesses", scale={"zero": False, "padding": 14}, axis={"format": ".0%"}),
        },
        "layer": [
            {
                "transform": [{"filter": {"field": "name", "equal": kinds[0]}}],
                "mark": {"type": "line", "strokeWidth": 1, "strokeDash": [4, 3]},
            },
            {
                "mark": {"type": "point", "filled": True, "size": 70, "opacity": 1},
                "encoding": {
                    "color": looks | {"scale": {"domain": kinds, "range": [COLOURS[0], COLOURS[5]]}},
                    "shape": looks | {"scale": {"domain": kinds, "range": ["circle", "diamond"]}},
                },
            },
            {
                "data": {"values": numbered(points, np.log)},
                "mark": {"type": "text", "align": "left", "dx": 8, "dy": -5, "fontSize": 13, "color": INK},
                "encoding": {"text": {"field": "numbers"}},
            },
        ],
    }


def running_mean(entries: Sequence[Json], quantity: Quantity) -> Json:
    patients = checkpoints(len(entries[0]["along"][quantity.name]), CHART_POINTS)
    names = [f"{number}. {entry['label']}" for number, entry in enumerate(entries, start=1)]
    points = [
        {"name": name, "x": patient, "y": mean}
        for name, entry in zip(names, entries, strict=True)
        for patient, mean in zip(patients, running_means(entry, quantity, patients), strict=True)
    ]
    colour = legend(names)
    dashes = colour | {"scale": {"domain": names, "range": DASHES}}
    return _lines(points, "Up to patient", f"{quantity.title}, mean", color=colour, strokeDash=dashes)


def by_position(series: dict[str, Sequence[float]], title: str) -> Json:
    points = [
        {"name": name, "x": index + 1, "y": values[index]}
        for name, values in series.items()
        for index in _extremes(values)
    ]
    colour = {"color": legend(list(series), columns=2)} if len(series) > 1 else {}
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
    """Points that lie close together share one label."""
    places = np.array([(x_scale(point["x"]), point["y"]) for point in points])
    places /= np.maximum(np.ptp(places, axis=0), 1e-6)
    groups: dict[int, list[int]] = {}
    for index, place in enumerate(places):
        near = (first for first in groups if np.abs(places[first] - place).max() < CLOSE)
        groups.setdefault(next(near, index), []).append(index + 1)
    return [points[first] | {"numbers": ", ".join(map(str, numbers))} for first, numbers in groups.items()]


def _imbalance_scale(entries: Sequence[Json]) -> Json:
    values = [entry["imbalance"] for entry in entries]
    return {"type": "log", "domain": [min(values) / 1.2, max(values) * 1.3], "nice": False}


def _extremes(values: Sequence[float]) -> list[int]:
    ends = checkpoints(len(values), MOST_POSITIONS)
    stretches = map(range, [0, *ends], ends)
    return sorted({pick(stretch, key=values.__getitem__) for stretch in stretches for pick in (min, max)})
