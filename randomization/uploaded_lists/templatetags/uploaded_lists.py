"""Template tags that tell the statistician about a trial's uploaded list."""

from django import template

from randomization.choice import method_of
from randomization.methods import Uploaded
from randomization.uploaded_lists import stocks
from trialsite.errors import WrongState
from trialsite.trials.access import Access
from trialsite.trials.models import Trial
from trialsite.trials.roles import Permission

register = template.Library()


@register.filter
def keeps_uploaded_list(access: Access) -> bool:
    """Say whether the trial runs on an uploaded list and the member may upload it."""
    return access.may(Permission.KEEP_LISTS) and isinstance(method_of(access.trial), Uploaded)


@register.inclusion_tag("uploaded_lists/warning.html")
def list_warning(access: Access) -> dict[str, object]:
    """Show the list's keeper the state of its most urgent stratum, or that there is no list yet."""
    if access.trial.status == Trial.Status.CLOSED or not keeps_uploaded_list(access):
        return {}
    try:
        strata = stocks.strata_left(access)
    except WrongState:
        return {}  # The method no longer fits the draft, which its coordinator is told.
    state = strata[0].state if strata else "missing"
    return {"state": state, "code": access.trial.code}
