"""Recruitment, as Vega-Lite for pages and PDFs."""

from datetime import date, timedelta
from typing import Any

from assessment.reports.recruitment import RecruitmentRecord, month_after
from trialsite.web.charts import ALARM, COLOURS

Spec = dict[str, Any]

_PATIENTS = {"field": "patients", "type": "quantitative", "title": "Patients", "axis": {"tickMinStep": 1}}
_GREY = COLOURS[6]


def cumulative(found: RecruitmentRecord) -> Spec:
    start = found.start.date()
    end = found.end.date()
    so_far = [
        (min(month_after(month.month) - timedelta(days=1), end), month.so_far) for month in found.months
    ]
    layers = [_line([(start - timedelta(days=1), 0), *so_far], strokeWidth=2)]
    if found.target and not found.partial:
        rule = {"type": "rule", "color": ALARM, "strokeDash": [5, 4]}
        layers.append(
            {"data": {"values": [{"patients": found.target}]}, "mark": rule, "encoding": {"y": _PATIENTS}}
        )
        if found.planned_end:
            layers.append(_line([(start, 0), (found.planned_end, found.target)], color=_GREY, strokeWidth=1))
    if found.forecast:
        ahead = [
            (step.patients, step.earliest, step.likely, step.latest) for step in found.forecast.milestones
        ]
        ahead.insert(0, (found.patients, end, end, end))
        band = [{"patients": n, "day": str(early), "late": str(late)} for n, early, _, late in ahead]
        area = {"type": "area", "orient": "horizontal", "color": COLOURS[1], "opacity": 0.3}
        across = {"y": _PATIENTS, "x": _days(), "x2": {"field": "late"}}
        layers.append({"data": {"values": band}, "mark": area, "encoding": across})
        layers.append(_line([(likely, n) for n, _, likely, _ in ahead], color=COLOURS[5], strokeDash=[2, 2]))
    return {"layer": [*layers, _half_a_year(found)]}


def monthly(found: RecruitmentRecord) -> Spec:
    bars = [
        {"day": str(month.month), "until": str(month_after(month.month)), "patients": month.patients}
        for month in found.months
    ]
    layer = {
        "data": {"values": bars},
        "mark": {"type": "rect", "stroke": "white", "strokeWidth": 0.5},
        "encoding": {"x": _days(), "x2": {"field": "until"}, "y": _PATIENTS, "y2": {"datum": 0}},
    }
    return {"layer": [layer, _half_a_year(found)]}


def _half_a_year(found: RecruitmentRecord) -> Spec:
    """An unseen line, so that a trial's first days are not stretched over the whole chart."""
    first = found.months[0].month
    return _line([(first, 0), (first + timedelta(days=184), 0)], opacity=0)


def _line(points: list[tuple[date, int]], **style: object) -> Spec:
    values = [{"day": str(day), "patients": patients} for day, patients in points]
    return {
        "data": {"values": values},
        "mark": {"type": "line", **style},
        "encoding": {"x": _days(), "y": _PATIENTS},
    }


def _days() -> Spec:
    label = "utcFormat(datum.value, utcmonth(datum.value) ? '%b' : '%Y')"
    axis = {"labelExpr": label, "labelOverlap": "greedy", "labelSeparation": 6}
    return {"field": "day", "type": "temporal", "title": None, "scale": {"type": "utc"}, "axis": axis}


def key(found: RecruitmentRecord) -> str:
    """What the lines of `cumulative` are."""
    aimed = bool(found.target) and not found.partial
    parts = {
        "The solid blue line is recruitment so far.": True,
        "The dashed line is the target.": aimed,
        "The thin grey line is an even pace up to the planned last day.": aimed and found.planned_end,
        "The dotted line is the forecast, in its 90% interval.": found.forecast,
    }
    return " ".join(words for words, shown in parts.items() if shown)
