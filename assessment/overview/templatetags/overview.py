"""The small charts of the home page and the overview, and how long ago the last patient came.

The charts are plain SVG, because the home page can have fifty of them. They stretch to the size that the
style sheet gives them, and so hold no text.
"""

from datetime import datetime, timedelta

from django import template
from django.utils import timezone
from django.utils.html import format_html
from django.utils.timesince import timesince

from assessment.overview.progress import RECENT_DAYS, Recruited

register = template.Library()

# Each chart is drawn on a scale from 0 to this.
_FULL = 100
# One patient in a month should not look like a busy day.
_LOWEST_TOP = 3
_DAY_WIDTH = 5
_BAR_WIDTH = 4


@register.simple_tag
def daily_chart(recruited: Recruited) -> str:
    """Draw a bar for each recent day. The highest count fills the chart."""
    busiest = recruited.busiest
    top = max(busiest, _LOWEST_TOP)
    bars = "".join(
        f"M{day * _DAY_WIDTH} {_FULL}v-{_FULL * patients / top:.1f}h{_BAR_WIDTH}V{_FULL}z"
        for day, patients in enumerate(recruited.by_day)
        if patients
    )
    description = f"Patients on each of the last {RECENT_DAYS} days: "
    description += f"{busiest:,} on the busiest day" if busiest else "none"
    return format_html(
        '<svg class="daily" viewBox="0 0 {} {}" preserveAspectRatio="none" role="img" aria-label="{}">'
        '<path d="{}"/></svg>',
        RECENT_DAYS * _DAY_WIDTH,
        _FULL,
        description,
        bars,
    )


@register.simple_tag
def plan_chart(recruited: Recruited) -> str:
    """Draw the share of the target that is reached, with a mark where the plan is today.

    It is hidden from screen readers, because the same numbers stand beside it.
    """
    target = recruited.target
    if not target:
        return ""
    reached = _FULL * min(recruited.patients / target, 1)
    mark = "" if recruited.planned is None else f"M{_FULL * recruited.planned / target:.1f} 0v4"
    return format_html(
        '<svg class="against-plan" viewBox="0 0 {0} 4" preserveAspectRatio="none" aria-hidden="true">'
        '<path d="M0 1h{0}v2H0z"/><path class="reached" d="M0 1h{1}v2H0z"/>'
        '<path class="mark" d="{2}"/></svg>',
        _FULL,
        f"{reached:.1f}",
        mark,
    )


@register.filter
def ago(moment: datetime) -> str:
    """Say how long ago a recent moment was, which holds in every time zone. An older one gets its date."""
    now = timezone.now()
    age = now - moment
    if age < timedelta(minutes=1):
        return "Just now"
    if age < timedelta(days=2):
        return f"{timesince(moment, now, depth=1)} ago"
    if age < timedelta(days=RECENT_DAYS):
        return f"{age.days} days ago"
    return f"{moment.day} {moment:%b %Y}"
