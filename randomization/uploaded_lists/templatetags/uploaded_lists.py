"""The template filter that says whether to offer a member the trial's uploaded list."""

from django import template

from randomization.choice import method_of
from randomization.methods import Uploaded
from trialsite.trials.access import Access
from trialsite.trials.roles import Permission

register = template.Library()


@register.filter
def keeps_uploaded_list(access: Access) -> bool:
    """Say whether the trial runs on an uploaded list and the member may upload it."""
    return access.may(Permission.KEEP_LISTS) and isinstance(method_of(access.trial), Uploaded)
