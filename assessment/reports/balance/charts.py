from collections import Counter
from itertools import accumulate
from typing import Any

from django.utils.html import format_html, format_html_join
from django.utils.safestring import SafeString

from assessment.reports.balance.arrivals import Group
from assessment.reports.balance.counts import Balance, Course
from trialsite.web.charts import ALARM, COLOURS, chart

_IMBALANCE = {"field": "imbalance", "type": "quantitative", "title": "Imbalance", "axis": {"tickMinStep": 1}}


def over_time_spec(course: Course) -> dict[str, Any]:
    points = [{"patients": number, "imbalance": worst} for number, worst in [(0, 0), *course]]
    return {
        "data": {"values": points},
        "mark": {"type": "line", "interpolate": "step-before", "strokeWidth": 1.5},
        "encoding": {"x": _patients("Patients randomized"), "y": _IMBALANCE},
    }


def over_time_chart(course: Course) -> SafeString:
    worst = max(imbalance for _, imbalance in course)
    return chart(over_time_spec(course), f"Imbalance as patients arrived. At its largest it was {worst:g}.")


def sites_spec(balance: Balance) -> dict[str, Any]:
    groups = [group for group in balance.sites.values() if group.patients]
    alike = Counter((group.patients, group.imbalance) for group in groups)
    layers = [
        {
            "data": {"values": [{"patients": patients, "imbalance": worst} for patients, worst in alike]},
            "mark": {"type": "circle", "size": 50, "opacity": 0.6},
            "encoding": {"x": _patients("Patients at the site"), "y": _IMBALANCE},
        }
    ]
    if level := balance.method and balance.method.site_alert:
        rule = {"type": "rule", "color": ALARM, "strokeDash": [5, 4]}
        layers.append(
            {"data": {"values": [{"imbalance": level}]}, "mark": rule, "encoding": {"y": _IMBALANCE}}
        )
    return {"layer": layers}


def sites_chart(balance: Balance) -> SafeString:
    return chart(sites_spec(balance), "The imbalance of each site that has patients, against its size.")


def share_bar(group: Group) -> str:
    """The arms' shares side by side, with a tick where each should end."""
    if not (total := group.patients):
        return ""
    counts = group.counts
    starts = accumulate(counts, initial=0)
    parts = [
        (start / total, n / total, colour) for start, n, colour in zip(starts, counts, COLOURS, strict=False)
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


def _patients(title: str) -> dict[str, object]:
    return {"field": "patients", "type": "quantitative", "title": title, "axis": {"tickMinStep": 1}}
