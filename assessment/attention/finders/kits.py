"""Finds sites that are short of kits, coming expiry, an empty depot and shipments that are overdue.

No item names an arm or counts kits. Only those who see the stock learn more than `known_shortage` allows.
"""

from collections.abc import Iterator, Sequence

from assessment.attention.finders import Found
from assessment.attention.items import Item, Kind, Level
from assessment.attention.survey import Survey
from randomization.kits import shipments, stock
from randomization.kits.counting import Place
from randomization.kits.known_shortage import known_to_be_short
from randomization.kits.models import Policy, Shipment
from trialsite.trials.access import Access
from trialsite.trials.entry_form.dates import date_in_words
from trialsite.trials.models import Site, Trial
from trialsite.trials.roles import Permission

# A shipment is overdue this long after it should have arrived, which allows for a weekend.
DAYS_OF_GRACE = 3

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
UNRECEIVED = Kind(
    "shipment_unreceived",
    Level.SOON,
    "1 shipment has not been received",
    "{count} shipments have not been received",
    "See the shipment",
)


def find(survey: Survey) -> Found:
    """Yield every item about kits."""
    accesses = [access for access in survey.permitted(Permission.READ_SHIPMENTS) if access.trial.uses_kits]
    if not accesses:
        return
    yield from _from_the_stock(survey, [access for access in accesses if access.may(Permission.READ_KITS)])
    yield from _known_shortages(survey, accesses)
    yield from _overdue_shipments(survey, accesses)


def _from_the_stock(survey: Survey, accesses: Sequence[Access]) -> Found:
    """Yield the items of those who see the stock."""
    wanted: dict[Trial, list[Site | None]] = {}
    for access in accesses:
        wanted[access.trial] = [*survey.sites(access, Permission.READ_KITS)]
        if access.site_ids(Permission.READ_KITS) is None and access.trial.status != Trial.Status.CLOSED:
            wanted[access.trial].append(None)
    places = stock.survey_each(wanted)
    shipping = set(Shipment.objects.filter(trial__in=wanted).values_list("trial", flat=True).distinct())
    for access in accesses:
        trial = access.trial
        for place in places[trial]:
            if place.site:
                items = _at_site(place)
            else:
                items = _at_depot(access, place, places[trial], has_shipped=trial.pk in shipping)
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
    if depot.expiring:
        yield Item(EXPIRING, f"Kits at the depot expire soon, the first on {_first_expiry(depot)}.", "kits")
    is_in_use = has_shipped or depot.usable or depot.expired
    lacking = [arm.code for arm in trial.open_arms if not depot.usable[arm.code]]
    if is_in_use and not all(_sites_have_enough(trial, arm, places) for arm in lacking):
        text = "The depot has no usable kit of at least one open arm, so it cannot resupply the sites."
        remedy = "" if access.may(Permission.KEEP_DEPOT) else "See the stock"
        yield Item(EMPTY_DEPOT, text, "kits", remedy=remedy)


def _sites_have_enough(trial: Trial, arm: str, places: Sequence[Place]) -> bool:
    """Say whether no site is low on an arm, and the sites hold its share of the patients still wanted."""
    needing = [place for place in places if arm in place.needed]
    if not needing:
        return True
    goal = trial.target or trial.cap
    if not goal or any(place.is_low_despite_shipments(arm) for place in needing):
        return False
    share = trial.arm_with_code(arm).ratio / sum(each.ratio for each in trial.open_arms)
    held = sum(place.usable[arm] + place.on_the_way[arm] for place in needing)
    return held >= share * (goal - trial.enrolled)


def _first_expiry(place: Place) -> str:
    return date_in_words(min(day for _, day in place.expiring))


def _known_shortages(survey: Survey, accesses: Sequence[Access]) -> Found:
    """Yield the shortages at the sites whose stock the reader does not see."""
    today = survey.now.date()
    wanted = {}
    for access in accesses:
        seen = {site.pk for site in survey.sites(access, Permission.READ_KITS)}
        unseen = [site for site in survey.sites(access, Permission.READ_SHIPMENTS) if site.pk not in seen]
        if enrolling := [site for site in unseen if stock.enrols(access.trial, site, today)]:
            wanted[access.trial] = enrolling
    short = known_to_be_short(wanted)
    for access in accesses:
        for site in wanted.get(access.trial, ()):
            if site.pk in short:
                # The words are the same whether or not a shipment is on the way, as that may be hidden.
                text = (
                    f"{site} cannot enrol, because it is short of kits. The pharmacist must send some, or "
                    "the site must confirm that they have arrived."
                )
                yield access, Item(NO_STOCK, text, "shipments", site=site, remedy="See the shipments")


def _overdue_shipments(survey: Survey, accesses: Sequence[Access]) -> Found:
    """Yield the shipments that the reader sees, and that should have been received by now."""
    by_trial = {access.trial.pk: access for access in accesses}
    on_the_way = Shipment.objects.filter(trial__in=by_trial, status=Shipment.Status.SENT).order_by("number")
    rows = on_the_way.values_list("trial", "site", "number", "sent_at", "pharmacy_only")
    if not rows:
        return
    policies = Policy.objects.in_bulk(by_trial)
    default_policy = Policy()
    sites = {site.pk: site for access in accesses for site in survey.sites(access, Permission.READ_SHIPMENTS)}
    for trial_id, site_id, number, sent_at, pharmacy_only in rows:
        access = by_trial[trial_id]
        site = sites.get(site_id)
        if site is None or (pharmacy_only and not shipments.is_unblinded(access)):
            continue
        days = (survey.now - sent_at).days
        if days < policies.get(trial_id, default_policy).delivery_days + DAYS_OF_GRACE:
            continue
        text = f"Shipment {number} was sent to {site} {days:,} days ago, and its receipt is not confirmed."
        remedy = "Confirm receipt" if access.may(Permission.RECEIVE_KITS, site) else ""
        yield access, Item(UNRECEIVED, text, "shipment", (number,), site, remedy=remedy)
