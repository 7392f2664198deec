from typing import Any

from django.utils.safestring import SafeString

from assessment.procedures.charts import axis, legend
from trialsite.web.charts import ALARM, COLOURS, chart

Json = dict[str, Any]

GREY = "#8795a0"


def funnel(sites: list[Json]) -> SafeString:
    """Each site's imbalance against its size, beside what chance allows there."""
    names = ["Site", "Site that stands out", "Its 99% limit"]
    points = {(site["patients"], site["q99"], 2) for site in sites}
    points |= {(site["patients"], site["observed"], int(site["flagged"])) for site in sites}
    ordered = sorted(points, key=lambda point: (point[2] + 1) % 3)
    looks = legend(names, columns=2)
    spec = {
        "width": 480,
        "height": 260,
        "data": {"values": [{"x": x, "y": y, "name": names[kind]} for x, y, kind in ordered]},
        "mark": {"type": "point", "size": 36, "strokeWidth": 2, "opacity": 0.8},
        "encoding": {
            "x": axis("x", "Patients at the site", axis={"tickMinStep": 1}),
            "y": axis("y", "Imbalance", axis={"tickMinStep": 1}),
            "color": looks | {"scale": {"domain": names, "range": [COLOURS[0], ALARM, GREY]}},
            "shape": looks | {"scale": {"domain": names, "range": ["circle", "diamond", "stroke"]}},
        },
    }
    return chart(spec, f"The imbalance of each of {len(sites)} sites, and its 99% limit, against its size.")


def reference(result: Json, title: str) -> SafeString:
    """The statistic over the reruns, with a line at the real trial's."""
    shape = result["reference"]["distribution"]
    half = shape["width"] / 2
    bars = [
        {"x": value - half, "x2": value + half, "y": share}
        for value, share in zip(shape["values"], shape["probabilities"], strict=True)
    ]
    place = {"x": axis("x", title), "y": axis("y", "Share of the reruns", axis={"format": ".1~%"})}
    spread = {"mark": {"type": "rule", "strokeWidth": 3}, "encoding": place | {"y2": {"datum": 0}}}
    if half:
        spread = {"mark": "rect", "encoding": place | {"x2": {"field": "x2"}, "y2": {"datum": 0}}}
    real = {
        "data": {"values": [{"x": result["observed"]}]},
        "mark": {"type": "rule", "color": ALARM, "strokeWidth": 2, "strokeDash": [6, 3]},
        "encoding": {"x": axis("x", title)},
    }
    layers = [spread | {"data": {"values": bars}}, real]
    return chart({"layer": layers}, "The statistic in the reruns, with a line where the real trial lies.")
