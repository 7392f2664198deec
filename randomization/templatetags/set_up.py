"""The tag that leads from one step of a draft's set-up to the next."""

from typing import Any

from django import template

from trialsite.trials.roles import Permission

register = template.Library()

_REVIEW = ("activate", "Review and activate")
# The route of each step's page, with the route and the title of the step after it.
_AFTER = {
    "arms": ("sites", "Sites"),
    "sites": ("factors", "Factors"),
    "factors": ("eligibility", "Eligibility criteria"),
    "eligibility": ("method", "Method"),
    "method": ("members", "Members"),
    "members": _REVIEW,
}


@register.inclusion_tag("randomization/next_step.html", takes_context=True)
def next_step(context: template.Context, after: str = "") -> dict[str, Any]:
    """Link to the step after this page's, or after the one named, for the coordinator of a draft."""
    access = context.get("access")
    if not access or not access.trial.is_draft or not access.may(Permission.SET_UP):
        return {}
    match = getattr(context.get("request"), "resolver_match", None)
    step = after or getattr(match, "url_name", "")
    if step not in _AFTER:
        return {}
    route, title = _AFTER[step]
    return {"route": route, "title": title, "code": access.trial.code}
