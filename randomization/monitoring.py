"""What the statistician monitors: alerts about imbalance at a site, and where the site limit intervened.

Every function that takes an `Access` requires the permission to read totals by arm.
"""

from collections.abc import Sequence

from django.db.models import QuerySet

from randomization import history, vault
from randomization.methods import site_key
from randomization.models import Alert, Allocation
from trialsite.trials import disclosure
from trialsite.trials.access import Access
from trialsite.trials.models import Site


def alerts(access: Access) -> QuerySet[Alert]:
    """Give the alerts raised by the first `trial.enrolled` allocations, newest first."""
    disclosure.require_totals(access)
    found = Alert.objects.filter(site__trial=access.trial, allocation__number__lte=access.trial.enrolled)
    return found.select_related("site", "allocation").defer("allocation__working").order_by("-pk")


def interventions_by_site(access: Access, sites: Sequence[Site]) -> dict[Site, int] | None:
    """Count how often the site limit intervened at each site, over all versions of the method.

    Give None if no version had a site limit.
    """
    disclosure.require_totals(access)
    plans = [version.plan for version in history.versions(access.trial)]
    # Versions with the same `counts_from` share their records, which must be counted only once.
    starts = {plan.counts_from for plan in plans if getattr(plan.method, "site_limit", None)}
    if not starts:
        return None
    keys = {site: site_key(site.code) for site in sites}
    totals = dict.fromkeys(keys, 0)
    for counts_from in starts:
        records = vault.read_records(access.trial.pk, counts_from, keys.values())
        for site, key in keys.items():
            totals[site] += records.get(key, {}).get("interventions", 0)
    return totals


def allocations_at(access: Access, site: Site) -> QuerySet[Allocation]:
    """Give a site's allocations, newest first."""
    disclosure.require_totals(access)
    return access.trial.allocations.filter(site=site).order_by("-number")


def interventions_at(access: Access, site: Site) -> list[Allocation]:
    """List the allocations at a site in which the site limit intervened, newest first."""
    return [allocation for allocation in allocations_at(access, site).iterator() if intervened(allocation)]


def intervened(allocation: Allocation) -> bool:
    """Open an allocation's working, and say whether the site limit intervened in it."""
    return bool(vault.open_working(allocation)["intervened"])
