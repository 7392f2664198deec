"""Draw a trial's balance. The functions named `*_spec` give Vega-Lite, which the closed report uses too."""

from collections import Counter
from itertools import accumulate
from typing import Any

from django.utils.html import format_html, format_html_join
from django.utils.safestring import SafeString

from assessment.reports.balance.arrivals import Group
from assessment.reports.balance.counts import Balance, ImbalanceOverTime
from trialsite.web.charts import ALARM, COLOURS, chart

_IMBALANCE = {"field": "imbalance", "type": "quantitative", "title": "Imbalance", "axis": {"tickMinStep": 1}}


def over_time_spec(over_time: ImbalanceOverTime) -> dict[str, Any]:
    """Make the chart of imbalance against the number of patients randomized."""
    points = [{"patients": number, "imbalance": worst} for number, worst in [(0, 0), *over_time]]
    return {
        "data": {"values": points},
        "mark": {"type": "line", "interpolate": "step-before", "strokeWidth": 1.5},
        "encoding": {"x": _patients_axis("Patients randomized"), "y": _IMBALANCE},
    }


def over_time_chart(over_time: ImbalanceOverTime) -> SafeString:
    """Draw `over_time_spec` for a page."""
    worst = max(imbalance for _, imbalance in over_time)
    return chart(
        over_time_spec(over_time), f"Imbalance as patients arrived. At its largest it was {worst:g}."
    )


def sites_spec(balance: Balance) -> dict[str, Any]:
    """Make the chart of each site's imbalance against its size, with a line at the level for an alert."""
    groups = [group for group in balance.sites.values() if group.patients]
    distinct_points = Counter((group.patients, group.imbalance) for group in groups)
    layers = [
        {
            "data": {
                "values": [{"patients": patients, "imbalance": worst} for patients, worst in distinct_points]
            },
            "mark": {"type": "circle", "size": 50, "opacity": 0.6},
            "encoding": {"x": _patients_axis("Patients at the site"), "y": _IMBALANCE},
        }
    ]
    alert_level = balance.method.site_alert if balance.method else None
    if alert_level:
        rule = {"type": "rule", "color": ALARM, "strokeDash": [5, 4]}
        layers.append(
            {"data": {"values": [{"imbalance": alert_level}]}, "mark": rule, "encoding": {"y": _IMBALANCE}}
        )
    return {"layer": layers}


def sites_chart(balance: Balance) -> SafeString:
    """Draw `sites_spec` for a page."""
    return chart(sites_spec(balance), "The imbalance of each site that has patients, against its size.")


def share_bar(group: Group) -> str:
    """Draw the arms' shares of a group side by side as SVG, with a tick where the ratio would end each."""
    total = group.patients
    if not total:
        return ""
    counts = group.counts
    starts = accumulate(counts, initial=0)
    parts = [
        (start / total, count / total, colour)
        for start, count, colour in zip(starts, counts, COLOURS, strict=False)
    ]
    ticks = [(end / total,) for end in accumulate(group.expected[:-1])]
    return format_html(
        '<svg class="shares" viewBox="0 0 1 1" preserveAspectRatio="none" aria-hidden="true">{}{}</svg>',
        format_html_join("", '<rect x="{}" y=".15" width="{}" height=".7" fill="{}"/>', parts),
        format_html_join(
            "",
            '<path d="M{} 0v1" stroke="#1c2830" stroke-width="2" vector-effect="non-scaling-stroke"/>',
            ticks,
        ),
    )


def _patients_axis(title: str) -> dict[str, object]:
    return {"field": "patients", "type": "quantitative", "title": title, "axis": {"tickMinStep": 1}}
