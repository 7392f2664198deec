"""Template tags that show a patient's kits."""

from django import template

from randomization.kits import closed_arms, dispensing
from trialsite.trials.access import Access
from trialsite.trials.models import Site, Trial
from trialsite.trials.roles import Permission

register = template.Library()


@register.simple_tag
def kits_given(access: Access, number: int) -> list[dispensing.HandoutRecord]:
    """List a patient's kits, oldest first. The page has checked that the member may read this patient."""
    return [dispensing.describe(handout) for handout in dispensing.handouts(access.trial, number)]


@register.filter
def is_stopped_in(arm: str | None, trial: Trial) -> bool:
    """Say whether this arm's patients get no more kits. A blinded reader's record has None for the arm."""
    return arm in closed_arms.stopped(trial)


@register.filter
def gives_kits_at(access: Access, site: Site) -> bool:
    """Say whether the member may hand out kits at this site."""
    return access.may(Permission.GIVE_KITS, site)
