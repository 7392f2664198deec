"""The rows of the stock page, each with one status, and the filter above them."""

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from django import forms

from randomization.kits.counting import Place
from trialsite.trials.forms.site_filter import SiteFilterField
from trialsite.trials.models import Trial
from trialsite.web.forms import FilterForm


class Status(NamedTuple):
    """How a place stands. `code` is the kind of concern, if it is one, and `style` is its tag's CSS class."""

    code: str
    label: str
    style: str


_LOW = Status("low", "Low", "soon")
CONCERNED = (
    Status("out", "Out of kits", "urgent"),
    Status("out for later kits", "No later kits", "urgent"),
    _LOW,
    Status("expiring", "Expiring", "soon"),
)
IN_STOCK = Status("in stock", "In stock", "good")
NOT_NEEDED = Status("not needed", "Needs no kits", "")
# The worst comes first.
STATUSES = (*CONCERNED, IN_STOCK, NOT_NEEDED)
_EMPTY_DEPOT = Status("empty", "Empty", "")
_DEPOT_LACKS_AN_ARM = Status("lacks an arm", "Lacks an arm", "soon")
# The counts in a row already say what the other concerns would.
_KINDS_IN_WORDS = ("out for later kits", "expiring")
MOST_NOTES = 3


class Cell(NamedTuple):
    """One arm's kits at one place."""

    arm_name: str
    usable: int
    on_the_way: int
    is_short: bool


class Row(NamedTuple):
    place: Place
    status: Status
    notes: list[str]
    cells: list[Cell]
    quarantined: int
    expired: int


class StockFilter(FilterForm):
    site = SiteFilterField()
    status = forms.ChoiceField(
        label="Status", required=False, choices=[("", "Any"), *(status[:2] for status in STATUSES)]
    )


def status_of(place: Place) -> Status:
    """Give a site's worst status."""
    for status in CONCERNED:
        if place.has_concern(status.code):
            return status
    return IN_STOCK if place.needed else NOT_NEEDED


def worst_first(places: Sequence[Place], site: str = "", status: str = "") -> list[Place]:
    """List the sites that match the filter: the worst first, and those of one status by name."""
    found = [place for place in places if place.site and site in ("", place.site.code)]
    found = [place for place in found if status in ("", status_of(place).code)]
    return sorted(found, key=lambda place: (STATUSES.index(status_of(place)), str(place).casefold()))


def tally(places: Sequence[Place]) -> list[tuple[Status, int]]:
    """Count the sites of each status that any has."""
    counts = Counter(status_of(place) for place in places if place.site)
    return [(status, counts[status]) for status in STATUSES if counts[status]]


def row_of(trial: Trial, place: Place) -> Row:
    cells = []
    for arm in trial.arm_list:
        usable = place.usable[arm.code]
        is_short = arm.code in place.needed and place.is_low(arm.code)
        cells.append(Cell(arm.name, usable, place.on_the_way[arm.code], is_short))
    notes = [concern.text for concern in place.concerns if concern.kind in _KINDS_IN_WORDS]
    if not place.site:
        short = [arm for arm in trial.arm_list if place.wanted[arm.code] > place.usable[arm.code]]
        notes[:0] = [f"The sites will soon need {place.wanted[arm.code]:,} of {arm.name}." for arm in short]
    elif any(cell.is_short and cell.usable > place.policy.low_stock for cell in cells):
        notes.insert(0, "At its recent pace, its kits may not last until a shipment arrives.")
    if len(notes) > MOST_NOTES:
        notes[MOST_NOTES:] = [f"There are {len(notes) - MOST_NOTES:,} more warnings."]
    status = status_of(place) if place.site else _depot_status(trial, place)
    return Row(place, status, notes, cells, place.quarantined.total(), place.expired.total())


def _depot_status(trial: Trial, depot: Place) -> Status:
    if not depot.usable:
        return _EMPTY_DEPOT
    if not all(depot.usable[arm.code] for arm in trial.open_arms):
        return _DEPOT_LACKS_AN_ARM
    if depot.wanted - depot.usable:
        return _LOW
    return status_of(depot) if depot.concerns else IN_STOCK
