"""The stock at each site and at the depot, and what a pharmacist should attend to."""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from datetime import date, timedelta
from typing import Annotated

from django.db.models import Count, Min, Q
from django.utils import timezone
from pydantic import BaseModel, Field

from randomization.kits import closed_arms, refusals, use
from randomization.kits.access import acting_on_kits, require_kit_access
from randomization.kits.counting import Concern, Place, Wanted, count_places
from randomization.kits.models import Handout, Kit, Policy
from randomization.methods import SITE
from trialsite.documents import NOT_BOOLEAN, Document
from trialsite.trials import disclosure
from trialsite.trials.access import Access
from trialsite.trials.entry_form import cap_counts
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
    places = survey_each({trial: sites})[trial]
    by_site_id = {place.site.pk if place.site else None: place for place in places}
    held = trial.kits.exclude(status=Kit.Status.GIVEN).exclude(quarantine="")
    for site_id, arm, count in held.values_list("site", "arm").annotate(Count("pk")):
        if site_id in by_site_id:
            by_site_id[site_id].quarantined[arm] = count
    return places


def survey_each(wanted: Wanted) -> dict[Trial, list[Place]]:
    """Survey several trials as `survey` does, in a fixed number of queries, without counting quarantine."""
    places = count_places(wanted)
    today = timezone.now().date()
    sites = {trial: [site for site in listed if site] for trial, listed in wanted.items()}
    enrolling_ids = enrolling(sites, today)
    later_arms = _arms_for_later_kits(sites, enrolling_ids)
    recent_use = _recent_use(sites)
    for trial, of_trial in places.items():
        ratios = {arm.code: arm.ratio for arm in trial.open_arms}
        from_depot = Counter[str]()
        for place in of_trial:
            if site := place.site:
                place.enrols = site.pk in enrolling_ids
                for_enrolment = set(ratios) if place.enrols else set()
                place.needed = for_enrolment | later_arms.get(site.pk, set())
                _foresee(trial, site, place, ratios, recent_use.get(site.pk))
                place.concerns.extend(_shortages(trial, site, place, for_enrolment))
                from_depot.update(place.wanted)
            else:
                place.wanted = from_depot
            place.concerns.extend(_expiries(place))
    return places


def enrolling(sites: Mapping[Trial, Sequence[Site]], day: date) -> set[int]:
    """Give the ids of the sites that need stock for new patients by a day, in a draft or a paused trial too.

    A site that has lately been refused a patient does, even if it is planned to open later.
    """
    site_ids = set()
    unopened = []
    for trial, listed in sites.items():
        for site in listed:
            if trial.status == Trial.Status.CLOSED or site.status != Site.Status.OPEN or is_full(trial, site):
                continue
            if site.is_expected_to_enrol(day):
                site_ids.add(site.pk)
            else:
                unopened.append(site)
    since = timezone.now() - refusals.REMEMBERED
    refused = {key for key, at in refusals.last_refused_enrolments(sites).items() if at >= since}
    return site_ids | {site.pk for site in unopened if (site.trial_id, site.code) in refused}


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


def is_full(trial: Trial, site: Site) -> bool:
    """Say whether a cap rules out every patient at a site: the trial's, the site's, or one of the form's."""
    if any(capped.cap and capped.enrolled >= capped.cap for capped in (trial, site)):
        return True
    return bool(trial.cap_counts and cap_counts.full_among(trial.form, trial.cap_counts, {SITE: site.code}))


def _recent_use(trials: Iterable[Trial]) -> dict[int, use.Use]:
    """Map a site's id to the kits that it has lately handed out, if there are any."""
    now = timezone.now()
    recent = Handout.objects.filter(
        kit__trial__in=list(trials), at__gte=now - timedelta(days=use.RECENT_DAYS)
    )
    rows = recent.values_list("kit__site").annotate(
        kits=Count("pk"), first_kits=Count("pk", filter=Q(visit=1, replaces=None)), earliest=Min("at")
    )
    return {
        site_id: use.Use(first_kits, kits - first_kits, (now - earliest).days)
        for site_id, kits, first_kits, earliest in rows
    }


def _foresee(
    trial: Trial, site: Site, place: Place, ratios: Mapping[str, int], lately: use.Use | None
) -> None:
    """Work out what a site will soon use of each arm that it needs, and what it wants from the depot."""
    policy = place.policy
    left = [capped.cap - capped.enrolled for capped in (trial, site) if capped.cap]
    for arm in place.needed:
        to_last = policy.low_stock
        if lately and ratios:
            # A closed arm counts as one more arm of the smallest share.
            share = ratios.get(arm, min(ratios.values())) / sum(ratios.values())
            places = min(left, default=None) if place.enrols and arm in ratios else 0
            place.soon_used[arm] = lately.kits_within(policy.delivery_days + use.DAYS_OF_GRACE, share, places)
            covered = lately.kits_within(policy.delivery_days + policy.cover_days, share, places)
            to_last = max(to_last, covered, place.soon_used[arm])
        held = place.usable[arm] + place.on_the_way[arm]
        if held <= to_last:
            place.wanted[arm] = to_last + 1 - held


def _arms_for_later_kits(
    sites: Mapping[Trial, Sequence[Site]], enrolling_ids: set[int]
) -> dict[int, set[str]]:
    """Map each site's id to the arms that it must keep only for patients who are already randomized.

    While the trial runs, those are the closed arms whose patients go on. A site that does not enrol needs
    all its patients' arms, for as long as they keep coming for kits.
    """
    not_enrolling = {
        trial: [site for site in listed if site.pk not in enrolling_ids]
        for trial, listed in sites.items()
        if trial.enrolled
    }
    following_up = _following_up({trial: listed for trial, listed in not_enrolling.items() if listed})
    closed = {
        trial: set() if trial.status == Trial.Status.CLOSED else set(trial.closed_arms) for trial in sites
    }
    concerned = {
        trial: [site.pk for site in listed if closed[trial] or site.pk in following_up]
        for trial, listed in sites.items()
    }
    needed = closed_arms.needed_at(concerned)
    return {
        site_id: needed[site_id] if site_id in following_up else needed[site_id] & closed[trial]
        for trial, site_ids in concerned.items()
        for site_id in site_ids
    }


def _following_up(sites: Mapping[Trial, Sequence[Site]]) -> set[int]:
    """Give the ids of those of the sites that have lately handed out a later kit, or been refused one.

    A site can fill its cap before its first later visit, so for a full site any site of the trial counts.
    """
    if not sites:
        return set()
    since = timezone.now() - timedelta(days=FOLLOW_UP_DAYS)
    recent = Handout.objects.filter(kit__trial__in=sites, visit__gt=1, at__gte=since)
    served = set(recent.values_list("kit__trial", "kit__site").distinct())
    refused = refusals.sites_refused_later_kits(sites, since)
    with_later_kits = {trial_id for trial_id, _ in served | refused}
    following_up = set()
    for trial, listed in sites.items():
        for site in listed:
            has_asked = (trial.pk, site.pk) in served or (trial.pk, site.code) in refused
            is_running = site.status == Site.Status.OPEN and trial.status != Trial.Status.CLOSED
            if has_asked or (is_running and trial.pk in with_later_kits):
                following_up.add(site.pk)
    return following_up


def _shortages(trial: Trial, site: Site, place: Place, for_enrolment: set[str]) -> Iterator[Concern]:
    """Yield a concern for each arm that the site needs, and that is low or out."""
    for arm in trial.arm_list:
        if arm.code not in place.needed:
            continue
        sent = place.on_the_way[arm.code]
        coming = f" On the way: {sent:,}." if sent else ""
        left = place.usable[arm.code]
        if left == 0 and arm.code in for_enrolment:
            text = f"No usable kit of {arm.name}, so nobody can be enrolled.{coming}"
            yield Concern(site, "out", f"{site.pk}/out/{arm.code}", text)
        elif left == 0:
            whom = "its patients" if disclosure.is_open_to_all(trial) else "patients who could be in that arm"
            text = f"No usable kit of {arm.name}, so {whom} are refused their later kits.{coming}"
            yield Concern(site, "out for later kits", f"{site.pk}/later/{arm.code}", text)
        elif place.is_low(arm.code):
            pace = "" if left <= place.policy.low_stock else " They may not last until a shipment arrives."
            text = f"{arm.name}: only {left:,} left.{coming}{pace}"
            yield Concern(site, "low", f"{site.pk}/low/{arm.code}", text)


def _expiries(place: Place) -> Iterator[Concern]:
    """Yield a concern for each day on which usable kits soon expire, the earliest first."""
    if not place.expiring:
        return
    by_day = Counter[date]()
    for (_, expires), count in place.expiring.items():
        by_day[expires] += count
    site_id = place.site.pk if place.site else None
    for expires, count in sorted(by_day.items()):
        kits_expire = "kit expires" if count == 1 else "kits expire"
        text = f"{count:,} {kits_expire} on {expires.day} {expires:%b %Y}."
        yield Concern(place.site, "expiring", f"{site_id}/expiring/{expires}", text)
