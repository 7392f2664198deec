"""Describing a trial to `randomization.list_import`, which knows nothing of stored trials."""

from randomization.list_import import Target, TargetArm, TargetFactor
from randomization.methods import SITE
from randomization.uploaded_lists.entries import uploaded_method
from trialsite.errors import WrongState
from trialsite.trials.models import Trial


def target_of(trial: Trial) -> Target:
    """Give the open arms and the strata that a list for this trial has to fit."""
    strata = uploaded_method(trial).strata
    factors = {
        factor.code: TargetFactor(factor.code, dict.fromkeys(factor.labels, ""), factor.name)
        for factor in trial.factor_list
    }
    if SITE in strata:
        factors[SITE] = TargetFactor(SITE, dict(trial.sites.values_list("code", "name")), "Site")
    if missing := [code for code in strata if code not in factors]:
        raise WrongState(
            f"The method uses the factor {missing[0]}, which the trial no longer has. "
            "Ask the coordinator to correct the method."
        )
    arms = tuple(TargetArm(arm.code, arm.name, arm.ratio) for arm in trial.open_arms)
    return Target(arms, tuple(factors[code] for code in strata))
