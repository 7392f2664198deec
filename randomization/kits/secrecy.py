"""When blinded staff should see no shipment at all, however well it is mixed.

Patients of one arm draw on the same kits, so they use up each shipment together. With several kits each, an
investigator who knows from which shipment each kit came can sort the patients into arms.
"""

from collections.abc import Iterable

from randomization.choice import method_of
from randomization.kits.models import Handout, Policy
from randomization.methods import Crossover
from trialsite.trials import disclosure, holders
from trialsite.trials.models import Site, Trial
from trialsite.trials.roles import Role

REASON = (
    "Patients get more than one kit, so an investigator who notes each shipment's codes can work out which "
    "patients share an arm."
)
WARNING = f"{REASON} Send every shipment to the unblinded pharmacy only."
WITHOUT_PHARMACIST = (
    "Investigators are not told of a shipment to the unblinded pharmacy, and cannot confirm it. Address it "
    "to someone who neither treats nor assesses patients. They must mix its kits into the shelf, destroy the "
    "list, and tell you. Then confirm receipt yourself."
)
MOST_SITES_NAMED = 5


def is_advised(trial: Trial) -> bool:
    """Say whether a trial is blind and gives patients more than one kit, by design or in fact."""
    if disclosure.is_open_to_all(trial):
        return False
    if Policy.of(trial).kits_per_patient > 1 or isinstance(method_of(trial), Crossover):
        return True
    return Handout.objects.filter(allocation__trial=trial, visit__gt=1).exists()


def sites_with_a_pharmacist(trial: Trial) -> set[int]:
    """Give the ids of the sites that have a pharmacist of their own.

    One whose role covers all sites is taken to be at the depot, unless the trial has only one site.
    """
    site_ids = list(trial.sites.values_list("pk", flat=True)[:2])
    if len(site_ids) == 1:
        return set(site_ids)
    members = holders.memberships(trial, Role.PHARMACIST)
    working = [member for member in members if member.person and member.person.is_active]
    return {site_id for member in working for site_id in member.sites or ()}


def named(sites: Iterable[Site]) -> str:
    """Name some sites, or the first few of many."""
    names = [str(site) for site in sites]
    others = len(names) - MOST_SITES_NAMED
    return ", ".join(names[:MOST_SITES_NAMED]) + (f" and {others:,} more" if others > 0 else "")
