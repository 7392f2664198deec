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
    return access.may(Permission.KEEP_LISTS) and isinstance(method_of(access.trial), Uploaded)


@register.inclusion_tag("uploaded_lists/warning.html")
def list_warning(access: Access) -> dict[str, object]:
    if access.trial.status == Trial.Status.CLOSED or not keeps_uploaded_list(access):
        return {}
    try:
        strata = stocks.strata_left(access)
    except WrongState:
        return {}  # The method no longer fits the draft, which its coordinator is told.
    return {"state": strata[0].state if strata else "missing", "code": access.trial.code}
