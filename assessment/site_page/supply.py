"""One site's kits, as far as the reader may see them."""

from dataclasses import dataclass

from randomization.kits import shipments, stock
from randomization.kits.access import require_kit_access
from randomization.kits.models import Shipment
from trialsite.trials.access import Access
from trialsite.trials.definition import Arm
from trialsite.trials.models import Site
from trialsite.trials.roles import Permission

SHIPMENTS_SHOWN = 5


@dataclass(frozen=True)
class Shelf:
    """The site's unused kits of one arm."""

    arm: Arm
    usable: int
    on_the_way: int
    quarantined: int
    expired: int


@dataclass(frozen=True)
class Supply:
    """A site's latest shipments, and its kits. `shelves` is empty for a reader who may not see the stock."""

    shipments: list[Shipment]
    shelves: list[Shelf]


def supply_at(access: Access, site: Site) -> Supply:
    """Give the site's supply.

    A reader who may not see the stock gets no count, not even the sum of all arms: when the site runs short,
    the kits that are left would tell how many patients each arm has.
    """
    require_kit_access(access, Permission.READ_SHIPMENTS, site)
    latest = list(shipments.shipments(access).filter(site=site)[:SHIPMENTS_SHOWN])
    if not access.may(Permission.READ_KITS, site):
        return Supply(latest, [])
    [place] = stock.survey(access.trial, [site])
    shelves = [
        Shelf(
            arm,
            usable=place.usable[arm.code],
            on_the_way=place.on_the_way[arm.code],
            quarantined=place.quarantined[arm.code],
            expired=place.expired[arm.code],
        )
        for arm in access.trial.arm_list
    ]
    return Supply(latest, shelves)
