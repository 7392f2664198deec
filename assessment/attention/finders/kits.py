"""Finds every item about kits, and itself those that blinded members can get.

They learn no more of the stock than `known_shortage` allows.
"""

from collections.abc import Sequence
from datetime import datetime
from typing import NamedTuple

from assessment.attention.finders import Found
from assessment.attention.finders.stock import NO_STOCK, from_the_stock
from assessment.attention.items import Item, Kind, Level
from assessment.attention.survey import Survey
from randomization.kits import shipments, stock
from randomization.kits.known_shortage import known_to_be_short, known_to_lack_later_kits
from randomization.kits.models import Policy, Shipment
from randomization.kits.use import DAYS_OF_GRACE
from trialsite.trials.access import Access
from trialsite.trials.models import Site, Trial
from trialsite.trials.roles import Permission

LATER_KIT_REFUSED = Kind(
    "later_kit_refused",
    Level.URGENT,
    "1 site was refused a later kit",
    "{count} sites were refused a later kit",
    "See the shipments",
)
UNRECEIVED = Kind(
    "shipment_unreceived",
    Level.SOON,
    "1 shipment has not been received",
    "{count} shipments have not been received",
    "See the shipment",
)


class Coming(NamedTuple):
    """A shipment that is on the way, and that the reader sees."""

    access: Access
    site: Site
    number: int
    sent_at: datetime

    @property
    def remedy(self) -> str:
        may_receive = self.access.may(Permission.RECEIVE_KITS, self.site)
        return "Confirm receipt" if may_receive else "See the shipment"


def find(survey: Survey) -> Found:
    """Yield every item about kits."""
    accesses = [access for access in survey.permitted(Permission.READ_SHIPMENTS) if access.trial.uses_kits]
    if not accesses:
        return
    coming = _on_the_way(survey, accesses)
    yield from from_the_stock(survey, [access for access in accesses if access.may(Permission.READ_KITS)])
    yield from _known_shortages(survey, accesses, coming)
    yield from _overdue_shipments(survey, accesses, coming)


def _on_the_way(survey: Survey, accesses: Sequence[Access]) -> list[Coming]:
    """List the shipments on the way that the reader sees, the oldest first."""
    by_trial = {access.trial.pk: access for access in accesses}
    sent = Shipment.objects.filter(trial__in=by_trial, status=Shipment.Status.SENT).order_by("number")
    rows = sent.values_list("trial", "site", "number", "sent_at", "pharmacy_only")
    sites = {site.pk: site for access in accesses for site in survey.sites(access, Permission.READ_SHIPMENTS)}
    return [
        Coming(by_trial[trial_id], sites[site_id], number, sent_at)
        for trial_id, site_id, number, sent_at, pharmacy_only in rows
        if site_id in sites and (not pharmacy_only or shipments.is_unblinded(by_trial[trial_id]))
    ]


def _known_shortages(survey: Survey, accesses: Sequence[Access], coming: Sequence[Coming]) -> Found:
    """Yield the shortages at the sites whose stock the reader does not see."""
    unseen: dict[Trial, list[Site]] = {}
    for access in accesses:
        seen = {site.pk for site in survey.sites(access, Permission.READ_KITS)}
        if sites := [site for site in survey.sites(access, Permission.READ_SHIPMENTS) if site.pk not in seen]:
            unseen[access.trial] = sites
    enrolling = stock.enrolling(unseen, survey.now.date())
    short = known_to_be_short(
        {trial: [site for site in sites if site.pk in enrolling] for trial, sites in unseen.items()}
    )
    refused = known_to_lack_later_kits(unseen)
    oldest = {shipment.site.pk: shipment for shipment in reversed(coming)}
    for access in accesses:
        for site in unseen.get(access.trial, ()):
            if site.pk in short:
                text = f"{site} cannot enrol, because it is short of kits."
                yield access, _shortage(NO_STOCK, text, site, oldest.get(site.pk))
            elif site.pk in refused:
                text = f"{site} was refused a patient's later kit, because it is short of kits."
                yield access, _shortage(LATER_KIT_REFUSED, text, site, oldest.get(site.pk))


def _shortage(kind: Kind, text: str, site: Site, shipment: Coming | None) -> Item:
    if shipment:
        text += f" Shipment {shipment.number} is on its way, and its receipt must be confirmed."
        return Item(kind, text, "shipment", (shipment.number,), site, remedy=shipment.remedy)
    # These words also fit a shipment that is hidden from the reader.
    text += " The pharmacist must send some, or confirm that they have arrived."
    return Item(kind, text, "shipments", site=site, remedy="See the shipments")


def _overdue_shipments(survey: Survey, accesses: Sequence[Access], coming: Sequence[Coming]) -> Found:
    """Yield the shipments that should have been received by now."""
    policies = Policy.objects.in_bulk([access.trial.pk for access in accesses])
    default_policy = Policy()
    for shipment in coming:
        access, site, number, sent_at = shipment
        days = (survey.now - sent_at).days
        if days < policies.get(site.trial_id, default_policy).delivery_days + DAYS_OF_GRACE:
            continue
        text = f"Shipment {number} was sent to {site} {days:,} days ago, and its receipt is not confirmed."
        yield access, Item(UNRECEIVED, text, "shipment", (number,), site, remedy=shipment.remedy)
