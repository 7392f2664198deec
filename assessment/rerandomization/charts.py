"""Draw the charts for a check against chance and for an analysis."""

from typing import Any

from django.utils.safestring import SafeString

from assessment.procedures.charts import axis, legend, share_axis
from trialsite.web.charts import ALARM, COLOURS, chart

Json = dict[str, Any]

GREY = "#8795a0"
# These are the kinds of point in the funnel chart, as indexes into its legend.
USUAL_SITE = 0
FLAGGED_SITE = 1
LIMIT = 2
# Later points cover earlier ones, so the sites that stand out are drawn last.
DRAWING_ORDER = (LIMIT, USUAL_SITE, FLAGGED_SITE)


def funnel(sites: list[Json]) -> SafeString:
    """Draw each site's imbalance against its size, beside the limit that chance allows there."""
    names = ["Site", "Flagged site", "99% limit"]
    points = {(site["patients"], site["q99"], LIMIT) for site in sites}
    points |= {
        (site["patients"], site["observed"], FLAGGED_SITE if site["flagged"] else USUAL_SITE)
        for site in sites
    }
    ordered = sorted(points, key=lambda point: DRAWING_ORDER.index(point[2]))
    by_kind = legend(names, columns=2)
    spec = {
        "height": 260,
        "data": {"values": [{"x": x, "y": y, "name": names[kind]} for x, y, kind in ordered]},
        "mark": {"type": "point", "size": 36, "strokeWidth": 2, "opacity": 0.8},
        "encoding": {
            "x": axis("x", "Patients at the site", axis={"tickMinStep": 1}),
            "y": axis("y", "Imbalance", axis={"tickMinStep": 1}),
            "color": by_kind | {"scale": {"domain": names, "range": [COLOURS[0], ALARM, GREY]}},
            "shape": by_kind | {"scale": {"domain": names, "range": ["circle", "diamond", "stroke"]}},
        },
    }
    return chart(spec, f"The imbalance of each of {len(sites)} sites, and its 99% limit, against its size.")


def reference(result: Json, title: str) -> SafeString:
    """Draw the distribution of the statistic over the reruns, with a line at the real trial's value."""
    shape = result["reference"]["distribution"]
    half_width = shape["width"] / 2
    bars = [
        {"x": value - half_width, "x2": value + half_width, "y": share}
        for value, share in zip(shape["values"], shape["probabilities"], strict=True)
    ]
    axes = {"x": axis("x", title), "y": share_axis("y", "Proportion of reruns")}
    spread: Json
    if half_width:
        spread = {"mark": "rect", "encoding": axes | {"x2": {"field": "x2"}, "y2": {"datum": 0}}}
    else:
        spread = {"mark": {"type": "rule", "strokeWidth": 3}, "encoding": axes | {"y2": {"datum": 0}}}
    observed = {
        "data": {"values": [{"x": result["observed"]}]},
        "mark": {"type": "rule", "color": ALARM, "strokeWidth": 2, "strokeDash": [6, 3]},
        "encoding": {"x": axis("x", title)},
    }
    layers = [spread | {"data": {"values": bars}}, observed]
    return chart({"layer": layers}, "The statistic in the reruns, with a line at the real trial's value.")
