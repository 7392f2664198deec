"""Give the demo's trials their planned dates, and the first trial some sites that have yet to open."""

from datetime import date, timedelta
from typing import Any

from assessment.demo.patients import opening_day
from trialsite.documents import parse
from trialsite.trials import members, sites
from trialsite.trials.access import Access
from trialsite.trials.definition import NewSite
from trialsite.trials.roles import Role

LATE_SITE = {"code": "07", "name": "St Brendan's Hospital", "timezone": "Europe/Dublin"}
COMING_SITE = {"code": "08", "name": "Fjordside Hospital", "timezone": "Europe/Oslo"}
DAYS_LATE = 40
DAYS_UNTIL_OPENING = 45


def with_dates(definition: dict[str, Any], start: date, days_planned: int) -> dict[str, Any]:
    """Add the planned end and each site's planned opening to a trial that is activated on `start`."""
    dated_sites = [
        site | {"planned_opening": start + timedelta(days=opening_day(position))}
        for position, site in enumerate(definition["sites"])
    ]
    return definition | {"planned_end": start + timedelta(days=days_planned), "sites": dated_sites}


def add_later_sites(coordinator: Access, today: date) -> None:
    """Add a site that is late in opening, whose doctor has not yet joined, and one that opens later."""
    late = LATE_SITE | {"planned_opening": today - timedelta(days=DAYS_LATE)}
    coming = COMING_SITE | {"planned_opening": today + timedelta(days=DAYS_UNTIL_OPENING)}
    sites.add_sites(coordinator, [parse(NewSite, late), parse(NewSite, coming)])
    doctor = members.NewMember(
        email="stroke.unit@demo.example", role=Role.INVESTIGATOR, sites=(LATE_SITE["code"],)
    )
    members.add_member(coordinator, doctor)
