"""Counting the kits at each site and at the depot, and finding what a pharmacist should attend to."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from datetime import date, timedelta
from typing import Annotated, NamedTuple

from django.db.models import Count, Q
from django.utils import timezone
from pydantic import BaseModel, Field

from randomization.kits import closed_arms, refusals
from randomization.kits.access import acting_on_kits, require_kit_access
from randomization.kits.models import Handout, Kit, Policy
from trialsite.documents import NOT_BOOLEAN, Document
from trialsite.trials import disclosure
from trialsite.trials.access import Access
from trialsite.trials.models import Site, Trial
from trialsite.trials.roles import Permission

Days = Annotated[int, Field(ge=0, le=1000), NOT_BOOLEAN]
# A site that does not enrol is still supplied for this long after a later kit was last asked for there.
# That covers yearly visits.
FOLLOW_UP_DAYS = 400


class Limits(Document):
    """When to warn about stock and expiry, and how long a kit must last. What is left out stays as it is."""

    low_stock: Annotated[int, Field(ge=0, le=10_000), NOT_BOOLEAN] = Field(
        2, description="Warn when a site has this many usable kits of an arm that it needs, or fewer."
    )
    expiry_days: Days = Field(30, description="Warn this many days before kits stop being handed out.")
    days_of_use: Days = Field(0, description="Hand a kit out only if it has this many days left.")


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
    """The stock at a site or at the depot, counted by arm, and the concerns about it."""

    site: Site | None
    usable: Counter[str] = field(default_factory=Counter)
    on_the_way: Counter[str] = field(default_factory=Counter)
    quarantined: Counter[str] = field(default_factory=Counter)
    expired: Counter[str] = field(default_factory=Counter)
    concerns: list[Concern] = field(default_factory=list)

    def __str__(self) -> str:
        return str(self.site or "The depot")


class PlaceRecord(BaseModel):
    """The stock at a site or at the depot. The counts are keyed by each arm's code."""

    site: str | None = Field(description="Absent for the depot.")
    usable: dict[str, int]
    on_the_way: dict[str, int]
    quarantined: dict[str, int]
    expired: dict[str, int]
    warnings: list[str]


def describe(place: Place) -> PlaceRecord:
    return PlaceRecord(
        site=place.site.code if place.site else None,
        usable=place.usable,
        on_the_way=place.on_the_way,
        quarantined=place.quarantined,
        expired=place.expired,
        warnings=[concern.text for concern in place.concerns],
    )


def read(access: Access) -> list[Place]:
    """Give the stock at the member's sites. The depot comes first, if their role covers all sites."""
    require_kit_access(access, Permission.READ_KITS)
    depot = [None] if access.site_ids(Permission.READ_KITS) is None else []
    return survey(access.trial, [*depot, *access.sites(Permission.READ_KITS)])


def survey(trial: Trial, sites: Sequence[Site | None]) -> list[Place]:
    """Count the unused kits at each of `sites`, in which None is the depot. This checks no permission."""
    policy = Policy.of(trial)
    groups = defaultdict(list)
    unused = trial.kits.exclude(status=Kit.Status.GIVEN).annotate(held=~Q(quarantine=""))
    counted = unused.values_list("site", "arm", "expires", "status", "held").annotate(Count("pk"))
    for site_id, *group in counted.order_by("expires"):
        groups[site_id].append(group)
    later_arms = _arms_for_later_kits(trial, [site for site in sites if site])
    places = []
    for site in sites:
        site_id = site.pk if site else None
        place = _count_place(policy, site, groups[site_id])
        if site:
            place.concerns[:0] = _shortages(trial, policy, site, place, later_arms.get(site.pk, set()))
        places.append(place)
    return places


def limits(trial: Trial) -> Limits:
    """Give the trial's limits on stock and expiry, which are the defaults until someone changes them."""
    policy = Policy.of(trial)
    return Limits(**{name: getattr(policy, name) for name in Limits.model_fields})


def set_limits(access: Access, new: Limits) -> None:
    """Change the limits that `new` sets, and record the change if there is one."""
    with acting_on_kits(access, Permission.KEEP_DEPOT) as trial:
        old = limits(trial).model_dump()
        changed = old | new.model_dump(exclude_unset=True)
        if changed != old:
            Policy.objects.update_or_create(trial=trial, defaults=changed)
            access.record("kit limits changed", details={"old": old, "new": changed})


def _count_place(policy: Policy, site: Site | None, groups: list[list]) -> Place:
    """Add up one place's kits, and find those that expire soon.

    Each of `groups` counts the kits that share an arm, an expiry date, a status and whether they are in
    quarantine.
    """
    place = Place(site)
    good_until = policy.good_until(site)
    expiring = Counter[date]()
    for arm, expires, status, held, count in groups:
        if held:
            place.quarantined[arm] += count
        elif expires < good_until:
            place.expired[arm] += count
        elif status == Kit.Status.TRANSIT:
            place.on_the_way[arm] += count
        else:
            place.usable[arm] += count
            if expires <= good_until + timedelta(days=policy.expiry_days):
                expiring[expires] += count
    site_id = site.pk if site else None
    for expires, count in expiring.items():
        kits_expire = "kit expires" if count == 1 else "kits expire"
        text = f"{count:,} {kits_expire} on {expires.day} {expires:%b %Y}."
        place.concerns.append(Concern(site, "expiring", f"{site_id}/expiring/{expires}", text))
    return place


def _enrols(trial: Trial, site: Site) -> bool:
    """Say whether a site needs stock for new patients, as it does in a draft or a paused trial too."""
    return site.status == Site.Status.OPEN and trial.status != Trial.Status.CLOSED


def _arms_for_later_kits(trial: Trial, sites: Sequence[Site]) -> dict[int, set[str]]:
    """Map each site's id to the arms that it must keep only for patients who are already randomized.

    While the trial runs, those are the closed arms whose patients go on. A site that does not enrol needs
    all its patients' arms, for as long as they keep coming for kits.
    """
    following_up = _following_up(trial, [site for site in sites if not _enrols(trial, site)])
    closed = set() if trial.status == Trial.Status.CLOSED else set(trial.closed_arms)
    if not (sites and (closed or following_up)):
        return {}
    return {
        site_id: arms if site_id in following_up else arms & closed
        for site_id, arms in closed_arms.needed_by_site(trial).items()
    }


def _following_up(trial: Trial, sites: Sequence[Site]) -> set[int]:
    """Give the ids of those of the sites that have lately handed out a later kit, or been refused one."""
    if not sites:
        return set()
    since = timezone.now() - timedelta(days=FOLLOW_UP_DAYS)
    recent = Handout.objects.filter(kit__trial=trial, visit__gt=1, at__gte=since)
    served = set(recent.values_list("kit__site", flat=True).distinct())
    refused = refusals.sites_refused_later_kits(trial, since)
    return {site.pk for site in sites if site.pk in served or site.code in refused}


def _shortages(
    trial: Trial, policy: Policy, site: Site, place: Place, later_arms: set[str]
) -> Iterator[Concern]:
    """Yield a concern for each arm that is low or out, and that the site needs to enrol or for later kits."""
    for arm in trial.arm_list:
        is_for_enrolment = _enrols(trial, site) and arm.code not in trial.closed_arms
        if not (is_for_enrolment or arm.code in later_arms):
            continue
        sent = place.on_the_way[arm.code]
        coming = f" On the way: {sent:,}." if sent else ""
        left = place.usable[arm.code]
        if left == 0 and is_for_enrolment:
            text = f"No usable kit of {arm.name}, so nobody can be enrolled.{coming}"
            yield Concern(site, "out", f"{site.pk}/out/{arm.code}", text)
        elif left == 0:
            whom = "its patients" if disclosure.is_open_to_all(trial) else "patients who could be in that arm"
            text = f"No usable kit of {arm.name}, so {whom} are refused their later kits.{coming}"
            yield Concern(site, "out for later kits", f"{site.pk}/later/{arm.code}", text)
        elif left <= policy.low_stock:
            text = f"{arm.name}: only {left:,} left.{coming}"
            yield Concern(site, "low", f"{site.pk}/low/{arm.code}", text)
