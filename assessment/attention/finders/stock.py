"""Finds what those who see the stock should attend to: shortages, expiry, the depot and a late resupply.

No item names an arm or counts kits.
"""

from collections.abc import Iterator, Sequence
from datetime import datetime

from django.db.models import Max, Q

from assessment.attention.finders import Found
from assessment.attention.items import Item, Kind, Level
from assessment.attention.survey import Survey
from randomization.kits import stock
from randomization.kits.counting import Place
from randomization.kits.models import Shipment
from trialsite.trials.access import Access
from trialsite.trials.entry_form.dates import date_in_words
from trialsite.trials.models import Site, Trial
from trialsite.trials.roles import Permission

NO_STOCK = Kind(
    "no_stock", Level.URGENT, "1 site is out of kits", "{count} sites are out of kits", "See the stock"
)
NO_LATER_KITS = Kind(
    "no_later_kits",
    Level.URGENT,
    "1 site lacks kits for later visits",
    "{count} sites lack kits for later visits",
    "See the stock",
)
LOW_STOCK = Kind(
    "low_stock", Level.SOON, "1 site is low on kits", "{count} sites are low on kits", "See the stock"
)
EXPIRING = Kind(
    "kits_expiring",
    Level.SOON,
    "Kits expire soon in 1 place",
    "Kits expire soon in {count} places",
    "See the stock",
)
EMPTY_DEPOT = Kind("empty_depot", Level.SOON, "The depot has run out", "The depot has run out", "Add kits")
LOW_DEPOT = Kind("low_depot", Level.SOON, "The depot is low on kits", "The depot is low on kits", "Add kits")
RESUPPLY_OVERDUE = Kind(
    "resupply_overdue", Level.SOON, "A resupply is overdue", "A resupply is overdue", "Propose a resupply"
)


def from_the_stock(survey: Survey, accesses: Sequence[Access]) -> Found:
    """Yield the items of those who see the stock."""
    wanted: dict[Trial, list[Site | None]] = {}
    for access in accesses:
        wanted[access.trial] = [*survey.sites(access, Permission.READ_KITS)]
        if access.site_ids(Permission.READ_KITS) is None:
            wanted[access.trial].append(None)
    places = stock.survey_each(wanted)
    is_resupply = Q(resupply__isnull=False) & ~Q(status=Shipment.Status.CANCELLED)
    by_trial = Shipment.objects.filter(trial__in=wanted).values_list("trial")
    # This has every trial that has shipped kits.
    last_resupplies = dict(by_trial.annotate(last=Max("sent_at", filter=is_resupply)))
    for access in accesses:
        trial = access.trial
        for place in places[trial]:
            if place.site:
                items = [*_at_site(place)]
            else:
                items = [*_at_depot(access, place, places[trial], has_shipped=trial.pk in last_resupplies)]
                items += _overdue(survey, access, place, last_resupplies.get(trial.pk))
            for item in items:
                yield access, item


def _at_site(place: Place) -> Iterator[Item]:
    """Yield a site's most pressing item, if it has one. What a shipment will mend is not worth a warning."""
    site = place.site
    if not place.concerns:
        return
    coming = " A shipment is on its way, and its receipt must be confirmed." if place.on_the_way else ""
    if place.has_concern("out"):
        yield Item(NO_STOCK, f"{site} cannot enrol, because it is short of kits.{coming}", "kits", site=site)
    elif place.has_concern("out for later kits"):
        text = f"{site} is short of kits for patients who are already randomized.{coming}"
        yield Item(NO_LATER_KITS, text, "kits", site=site)
    elif any(place.is_low_despite_shipments(arm) for arm in place.needed):
        yield Item(LOW_STOCK, f"{site} is low on kits.", "kits", site=site)
    elif any(place.is_low_despite_shipments(arm, after_expiry=True) for arm in place.needed):
        text = f"{site} will run low as its kits expire, the first on {_first_expiry(place)}."
        yield Item(EXPIRING, text, "kits", site=site)


def _at_depot(access: Access, depot: Place, places: Sequence[Place], *, has_shipped: bool) -> Iterator[Item]:
    """Yield the depot's items. A trial that adds its kits directly at the sites has none."""
    trial = access.trial
    if depot.expiring and trial.status != Trial.Status.CLOSED:
        yield Item(EXPIRING, f"Kits at the depot expire soon, the first on {_first_expiry(depot)}.", "kits")
    if not (has_shipped or depot.usable or depot.expired):
        return
    remedy = "" if access.may(Permission.KEEP_DEPOT) else "See the stock"
    lacking = [arm.code for arm in trial.open_arms if not depot.usable[arm.code]]
    if any(depot.wanted[arm] or not _sites_have_enough(trial, arm, places) for arm in lacking):
        text = "The depot has no usable kit of at least one open arm, so it cannot resupply the sites."
        yield Item(EMPTY_DEPOT, text, "kits", remedy=remedy)
    elif depot.wanted - depot.usable:
        text = "The depot has too few kits to supply the sites at their recent pace."
        yield Item(LOW_DEPOT, text, "kits", remedy=remedy)


def _overdue(survey: Survey, access: Access, depot: Place, last_resupply: datetime | None) -> Iterator[Item]:
    """Yield an item if the days that the last resupply covered are over, and a site wants kits."""
    if last_resupply is None or not depot.wanted or access.trial.restored_at:
        return
    days = (survey.now.date() - last_resupply.date()).days
    if days <= depot.policy.cover_days:
        return
    text = (
        f"The last resupply was sent {days:,} days ago, and the days to cover are {depot.policy.cover_days}."
    )
    if access.may(Permission.KEEP_DEPOT):
        yield Item(RESUPPLY_OVERDUE, text, "resupply")
    else:
        yield Item(RESUPPLY_OVERDUE, text, "kits", remedy="See the stock")


def _sites_have_enough(trial: Trial, arm: str, places: Sequence[Place]) -> bool:
    """Say whether the sites hold an arm's share of the patients still wanted."""
    needing = [place for place in places if arm in place.needed]
    if not needing or trial.status == Trial.Status.CLOSED:
        return True
    goal = trial.target or trial.cap
    if not goal:
        return False
    share = trial.arm_with_code(arm).ratio / sum(each.ratio for each in trial.open_arms)
    held = sum(place.usable[arm] + place.on_the_way[arm] for place in needing)
    return held >= share * (goal - trial.enrolled)


def _first_expiry(place: Place) -> str:
    return date_in_words(min(day for _, day in place.expiring))
