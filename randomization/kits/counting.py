"""Counting the kits that are not in quarantine, for any number of trials and sites in two queries."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date, timedelta
from typing import NamedTuple

from django.db import connection

from randomization.kits.models import Policy
from trialsite.trials.models import Site, Trial

# The places to look at in each trial. None is the depot.
Wanted = Mapping[Trial, Sequence[Site | None]]

# Each part can use an index, so the kits that were given to patients are not read.
_COUNTS = """
    SELECT trial_id, site_id, arm, expires, false, count(*) FROM kits_kit
    WHERE status = 'stock' AND quarantine = '' AND site_id = ANY(%(sites)s::bigint[])
    GROUP BY 1, 2, 3, 4
    UNION ALL
    SELECT trial_id, site_id, arm, expires, false, count(*) FROM kits_kit
    WHERE status = 'stock' AND quarantine = '' AND site_id IS NULL AND trial_id = ANY(%(depots)s::bigint[])
    AND cardinality(%(depots)s::bigint[]) > 0
    GROUP BY 1, 2, 3, 4
    UNION ALL
    SELECT trial_id, site_id, arm, expires, true, count(*) FROM kits_kit
    WHERE status = 'transit' AND quarantine = '' AND shipment_id = ANY(ARRAY(
        SELECT id FROM kits_shipment WHERE status = 'sent' AND site_id = ANY(%(sites)s::bigint[])
    ))
    GROUP BY 1, 2, 3, 4
"""


class Concern(NamedTuple):
    """A shortage or a coming expiry at one place.

    `kind` is "out", "out for later kits", "low" or "expiring". `key` stays the same for as long as the
    concern lasts.
    """

    site: Site | None
    kind: str
    key: str
    text: str


@dataclass
class Place:
    """The stock at a site or at the depot, counted by arm, and the concerns about it.

    `expiring` counts, by arm and last day, those of the usable kits that will soon stop being handed out.
    `needed` has the arms that a site must keep, for new patients or for later kits. `soon_used` counts the
    kits that it may hand out before a shipment could arrive. `wanted` counts those that it must be sent in
    order to last for the days to cover. At the depot, that is the sum for the sites that were surveyed.
    """

    site: Site | None
    policy: Policy
    usable: Counter[str] = field(default_factory=Counter)
    on_the_way: Counter[str] = field(default_factory=Counter)
    quarantined: Counter[str] = field(default_factory=Counter)
    expired: Counter[str] = field(default_factory=Counter)
    expiring: dict[tuple[str, date], int] = field(default_factory=dict)
    needed: set[str] = field(default_factory=set)
    enrols: bool = False
    soon_used: dict[str, int] = field(default_factory=dict)
    wanted: Counter[str] = field(default_factory=Counter)
    concerns: list[Concern] = field(default_factory=list)

    def __str__(self) -> str:
        return str(self.site or "The depot")

    def has_concern(self, kind: str) -> bool:
        return any(concern.kind == kind for concern in self.concerns)

    def is_low_despite_shipments(self, arm: str, *, after_expiry: bool = False) -> bool:
        """Say whether an arm stays low once the kits on the way arrive, and perhaps once others expire."""
        left = self.usable[arm] + self.on_the_way[arm]
        if after_expiry:
            left -= sum(count for (its_arm, _), count in self.expiring.items() if its_arm == arm)
        return left <= max(self.policy.low_stock, self.soon_used.get(arm, 0))

    def is_low(self, arm: str) -> bool:
        """Say whether an arm is at the trial's limit, or will not last even with the kits on the way."""
        return self.usable[arm] <= self.policy.low_stock or self.is_low_despite_shipments(arm)


def count_places(wanted: Wanted) -> dict[Trial, list[Place]]:
    """Count the kits at each place, in the order given. It checks no permission, and finds no concerns."""
    if not wanted:
        return {}
    policies = Policy.objects.in_bulk([trial.pk for trial in wanted])
    places: dict[Trial, list[Place]] = {}
    by_ids: dict[tuple[int, int | None], tuple[Place, date]] = {}
    for trial, sites in wanted.items():
        policy = policies.get(trial.pk) or Policy(trial=trial)
        places[trial] = [Place(site, policy) for site in sites]
        good_until_in: dict[str | None, date] = {}
        for place in places[trial]:
            site_id = place.site.pk if place.site else None
            zone = place.site.timezone if place.site else None
            if zone not in good_until_in:
                good_until_in[zone] = policy.good_until(place.site)
            by_ids[trial.pk, site_id] = (place, good_until_in[zone])
    parameters = {
        "sites": [site_id for _, site_id in by_ids if site_id],
        "depots": [trial_id for trial_id, site_id in by_ids if not site_id],
    }
    with connection.cursor() as cursor:
        cursor.execute(_COUNTS, parameters)
        for trial_id, site_id, arm, expires, is_on_the_way, count in cursor.fetchall():
            place, good_until = by_ids[trial_id, site_id]
            if expires < good_until:
                place.expired[arm] += count
            elif is_on_the_way:
                place.on_the_way[arm] += count
            else:
                place.usable[arm] += count
                if expires <= good_until + timedelta(days=place.policy.expiry_days):
                    place.expiring[arm, expires] = count
    return places
