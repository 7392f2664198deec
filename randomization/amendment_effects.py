"""What follows from an amendment, for the coordinator who signs it and for the members who are told of it.

Nothing here depends on any patient's arm, so a blinded coordinator may read all of it.
"""

from dataclasses import dataclass
from fractions import Fraction

from django.db.models import Count

from randomization import history, plans, schemes
from randomization.kits import closed_arms
from randomization.methods import Method
from randomization.models import Scheme
from trialsite.trials import disclosure
from trialsite.trials.models import Site, Trial

# From this share of the patients, guessing that a patient is in the arm is usually right.
TELLING_SHARE = Fraction(3, 4)


@dataclass(frozen=True)
class Proposal:
    """What an amendment would make of a trial.

    `trial` is an unsaved copy with the changes applied. If `continues` is true, the running counts and lists
    go on from where they are. Otherwise they start afresh. `stopped` holds the codes of all the closed arms
    whose patients would get no more kits.
    """

    trial: Trial
    method: Method
    continues: bool
    stopped: frozenset[str]

    @property
    def needs_new_list(self) -> bool:
        """True if nobody could be enrolled until a list is uploaded."""
        return self.method.name == "uploaded" and not self.continues


def opened_arms(trial: Trial, proposal: Proposal) -> set[str]:
    """Give the codes of the arms that the amendment adds or opens again."""
    return {arm.code for arm in proposal.trial.open_arms} - {arm.code for arm in trial.open_arms}


def outdated_envelopes(trial: Trial, proposal: Proposal) -> dict[Site, int]:
    """Count by site the sealed envelopes that the register will flag, if the arms or their ratio change."""
    arms = tuple(arm.code for arm in proposal.trial.open_arms)
    new_ratio = (arms, plans.design_of(proposal.trial).weights)
    if new_ratio == _ratio_of(schemes.running_scheme(trial)):
        return {}
    outdated = [scheme for scheme in trial.schemes.all() if _ratio_of(scheme) != new_ratio]
    sealed = trial.envelopes.filter(scheme__in=outdated, allocation=None, void_reason="")
    counts = dict(sealed.order_by().values_list("site").annotate(Count("pk")))
    return {site: counts[site.pk] for site in trial.sites.filter(pk__in=counts)}


def blinding_warnings(trial: Trial, proposal: Proposal) -> list[str]:
    """List what blinded members could work out because of the amendment."""
    if disclosure.is_open_to_all(trial):
        return []
    warnings = []
    if proposal.stopped - closed_arms.stopped(trial):
        warnings.append(
            "Stopping an arm's treatment unblinds its patients. Whoever is refused a kit for a patient knows "
            "that the patient is in a stopped arm, and so does anyone who sees that their kits have ended. "
            "The patients who go on are known not to be in it."
        )
        if _leaves_one_arm(trial, proposal):
            warnings.append(
                "Some patients were randomized between the stopped arms and only one other arm. Those who go "
                "on will be known to be in that arm, so they are unblinded too."
            )
    if trial.uses_kits and opened_arms(trial, proposal):
        warnings.append(
            "If the new arm's kits arrive on their own, site staff can tell which patients get them. The "
            "pharmacist should pack and send them together with kits of the other arms."
        )
    ratios = [arm.ratio for arm in proposal.trial.open_arms]
    if proposal.trial.open_arms != trial.open_arms and Fraction(max(ratios), sum(ratios)) >= TELLING_SHARE:
        warnings.append(
            "One arm will get most of the new patients. Anyone who knows the ratio can guess a new patient's "
            "arm, and will usually be right."
        )
    return warnings


def _ratio_of(scheme: Scheme) -> tuple[tuple[str, ...], tuple[int, ...]]:
    plan = plans.read_plan(scheme.plan)
    return plan.arms, tuple(plan.design.weights)


def _leaves_one_arm(trial: Trial, proposal: Proposal) -> bool:
    """Say whether some version that has patients would be left with one arm that is not stopped."""
    versions = [version.plan for version in history.versions(trial)]
    next_first_numbers = [plan.first_number for plan in versions[1:]] + [trial.enrolled + 1]
    return any(
        plan.first_number < next_first_number and len(set(plan.arms) - proposal.stopped) == 1
        for plan, next_first_number in zip(versions, next_first_numbers, strict=True)
    )
