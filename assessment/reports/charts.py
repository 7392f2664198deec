"""Make the Vega-Lite charts of recruitment, for pages and PDFs."""

from datetime import date, timedelta
from typing import Any

from assessment.reports.forecast import Milestone
from assessment.reports.recruitment import RecruitmentRecord, month_after
from trialsite.web.charts import ALARM, COLOURS

Spec = dict[str, Any]

_PATIENTS = {"field": "patients", "type": "quantitative", "title": "Patients", "axis": {"tickMinStep": 1}}
_GREY = COLOURS[6]


def cumulative(found: RecruitmentRecord) -> Spec:
    """Chart the patients so far, with the target, the planned pace and the forecast where there are any."""
    start = found.start.date()
    end = found.end.date()
    so_far = [(start - timedelta(days=1), 0)]
    for month in found.months:
        last_day = month_after(month.month) - timedelta(days=1)
        so_far.append((min(last_day, end), month.so_far))
    layers = [_line(so_far, strokeWidth=2)]
    if found.target and not found.partial:
        rule = {"type": "rule", "color": ALARM, "strokeDash": [5, 4]}
        layers.append(
            {"data": {"values": [{"patients": found.target}]}, "mark": rule, "encoding": {"y": _PATIENTS}}
        )
        if found.planned_end:
            layers.append(_line([(start, 0), (found.planned_end, found.target)], color=_GREY, strokeWidth=1))
    if found.forecast:
        present = Milestone(patients=found.patients, earliest=end, likely=end, latest=end)
        steps = [present, *found.forecast.milestones]
        band = [
            {"patients": step.patients, "day": str(step.earliest), "late": str(step.latest)} for step in steps
        ]
        area = {"type": "area", "orient": "horizontal", "color": COLOURS[1], "opacity": 0.3}
        encoding = {"y": _PATIENTS, "x": _time_axis(), "x2": {"field": "late"}}
        layers.append({"data": {"values": band}, "mark": area, "encoding": encoding})
        likely = [(step.likely, step.patients) for step in steps]
        layers.append(_line(likely, color=COLOURS[5], strokeDash=[2, 2]))
    return {"layer": [*layers, _half_a_year(found)]}


def monthly(found: RecruitmentRecord) -> Spec:
    """Chart the patients of each month as bars."""
    bars = [
        {"day": str(month.month), "until": str(month_after(month.month)), "patients": month.patients}
        for month in found.months
    ]
    layer = {
        "data": {"values": bars},
        "mark": {"type": "rect", "stroke": "white", "strokeWidth": 0.5},
        "encoding": {"x": _time_axis(), "x2": {"field": "until"}, "y": _PATIENTS, "y2": {"datum": 0}},
    }
    return {"layer": [layer, _half_a_year(found)]}


def _half_a_year(found: RecruitmentRecord) -> Spec:
    """Make an invisible line half a year long, so that a trial's first days do not fill the chart."""
    first = found.months[0].month
    return _line([(first, 0), (first + timedelta(days=184), 0)], opacity=0)


def _line(points: list[tuple[date, int]], **style: object) -> Spec:
    values = [{"day": str(day), "patients": patients} for day, patients in points]
    return {
        "data": {"values": values},
        "mark": {"type": "line", **style},
        "encoding": {"x": _time_axis(), "y": _PATIENTS},
    }


def _time_axis() -> Spec:
    """Encode the field `day` on an axis of months. Each has its year, as a narrow chart leaves some out."""
    label = "[utcFormat(datum.value, '%b'), utcFormat(datum.value, '%Y')]"
    axis = {"labelExpr": label, "labelOverlap": "greedy", "labelSeparation": 6}
    return {"field": "day", "type": "temporal", "title": None, "scale": {"type": "utc"}, "axis": axis}


def key(found: RecruitmentRecord) -> str:
    """Say what each line in the `cumulative` chart stands for."""
    sentences = ["The solid blue line is recruitment so far."]
    if found.target and not found.partial:
        sentences.append("The dashed line is the target.")
        if found.planned_end:
            sentences.append(
                "The thin grey line is recruitment at a constant rate up to the planned last day."
            )
    if found.forecast:
        sentences.append("The dotted line is the forecast, with its 90% interval around it.")
    return " ".join(sentences)
