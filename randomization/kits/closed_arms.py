"""Which arms' kits the patients still need, once amendments have closed or added arms.

The patients of a closed arm go on getting its kits, unless an amendment has stopped the arm.
"""

from collections import defaultdict
from collections.abc import Collection, Mapping

from django.conf import settings
from django.utils.module_loading import import_string

from randomization.kits.models import Handout, StoppedArm
from randomization.kits.shelf import KitRefused
from randomization.models import Allocation, Scheme
from randomization.plans import read_plan
from randomization.schemes import running_scheme
from trialsite.trials.models import Site, Trial


class TreatmentStopped(KitRefused):
    """The refusal of a later kit to a patient whose arm was closed and stopped."""

    code = "treatment_stopped"
    cause = "treatment stopped"


def stopped(trial: Trial) -> set[str]:
    """Give the codes of the closed arms whose patients get no more kits."""
    if not trial.closed_arms:
        return set()
    return set(trial.stopped_arms.values_list("arm", flat=True))


def stopped_positions(trial: Trial) -> set[int]:
    """Give the positions of the stopped arms among all arms, from 0. They show no code or name."""
    codes = stopped(trial)
    return {position for position, arm in enumerate(trial.arm_list) if arm.code in codes}


def set_stopped(trial: Trial, arms: Collection[str]) -> None:
    """Make these arms the only stopped ones. The caller holds the trial's lock."""
    trial.stopped_arms.all().delete()
    StoppedArm.objects.bulk_create(StoppedArm(trial=trial, arm=arm) for arm in arms)


def require_not_stopped(trial: Trial, site: Site, arm: str) -> None:
    """Refuse a kit of a stopped arm."""
    if arm in stopped(trial):
        raise TreatmentStopped(
            "An amendment has stopped this patient's treatment, so no kit was handed out. Follow the "
            "protocol, and ask the pharmacist what to do with their current kit. In a blinded trial, tell "
            "only those who must know.",
            site,
            [arm],
        )


def could_be_stopped(trial: Trial, allocation: Allocation) -> bool:
    """Say whether the patient could be in a stopped arm, as far as a blinded member knows."""
    stopped_arms = stopped(trial)
    if not stopped_arms:
        return False
    return not stopped_arms.isdisjoint(_possible_arms(trial, allocation.scheme.plan, allocation.source))


def has_kit_in_doubt(trial: Trial, allocation: Allocation) -> bool:
    """Say whether the patient could be in a stopped arm, and has had no kit since the latest amendment."""
    if not could_be_stopped(trial, allocation):
        return False
    return not Handout.objects.filter(allocation=allocation, at__gt=running_scheme(trial).at).exists()


def needed_while_blind(trial: Trial, allocation: Allocation, site: Site) -> set[str]:
    """Give the arms that a site must have in stock before a blinded member gets this patient a later kit.

    They do not depend on the patient's arm. If one patient were served and another refused, the member
    would know that the two arms differ.
    """
    arms = _possible_arms(trial, allocation.scheme.plan, allocation.source)
    added = {arm.code for arm in trial.open_arms} - arms
    if added:
        # If only newer patients were refused, the added arm would be the one that is short, and whoever got
        # the site's last kit would be in it.
        newest = trial.allocations.filter(site=site).order_by("-number")
        if plan := newest.values_list("scheme__plan", flat=True).first():
            arms |= added.intersection(read_plan(plan).arms)
    if added - arms:
        # A newer patient may have been moved here from another site.
        arms |= added & needed_at({trial: [site.pk]})[site.pk]
    return arms - stopped(trial)


def ratios_to_mix(trial: Trial) -> dict[str, int]:
    """Give the arms that every shipment should hold, with their ratios.

    Those are the open arms. A closed trial leaves out any that was added after its last patient.
    """
    ratios = {arm.code: arm.ratio for arm in trial.open_arms}
    if trial.status != Trial.Status.CLOSED:
        return ratios
    possible = set[str]().union(*needed_by_site(trial).values())
    kept = {arm: ratio for arm, ratio in ratios.items() if arm in possible}
    if len(kept) < 2:
        kept = {arm.code: ratios.get(arm.code, 1) for arm in trial.arm_list if arm.code in possible}
    # A mix takes two arms.
    return kept if len(kept) > 1 else ratios


def needed_by_site(trial: Trial) -> dict[int, set[str]]:
    """Give what `needed_at` gives, for all sites of one trial."""
    return needed_at({trial: list(trial.sites.values_list("pk", flat=True))})


def needed_at(site_ids: Mapping[Trial, Collection[int]]) -> dict[int, set[str]]:
    """Map each site's id to the arms that its patients could be in, without the stopped ones.

    A patient who was moved counts at their present site, and one who has withdrawn counts nowhere.
    """
    needed: dict[int, set[str]] = defaultdict(set)
    trial_of_site = {site_id: trial for trial, listed in site_ids.items() for site_id in listed}
    if not trial_of_site:
        return needed
    trials = set(trial_of_site.values())
    plans = dict(Scheme.objects.filter(trial__in=trials).values_list("pk", "plan"))
    stopped_arms = defaultdict(set)
    for trial_id, arm in StoppedArm.objects.filter(trial__in=trials).values_list("trial", "arm"):
        stopped_arms[trial_id].add(arm)
    for site_id, scheme_id, source in import_string(settings.KIT_CENSUS)(list(trial_of_site)):
        trial = trial_of_site[site_id]
        # An amendment and its first patient can have come since the plans were read.
        if scheme_id in plans:
            needed[site_id] |= _possible_arms(trial, plans[scheme_id], source) - stopped_arms[trial.pk]
    return needed


def _possible_arms(trial: Trial, plan: str, source: str) -> set[str]:
    """Give the arms that a patient can be in, as far as a blinded member knows."""
    arms = set(read_plan(plan).arms)
    if source == Allocation.Source.OFFLINE:  # A kit taken by hand can be of a closed arm.
        arms.update(trial.closed_arms)
    return arms
