"""The tag that shows a record's signatures on its page."""

from typing import Any

from django import template

from trialsite.trials.models import Trial
from trialsite.trials.signatures import MOST_SHOWN, find

register = template.Library()


@register.inclusion_tag("parts/signatures.html")
def signatures(trial: Trial, *actions: str, subject: object = None, zone: str = "UTC") -> dict[str, Any]:
    """Render the signatures of these acts, or of every act on `subject`. Without any, it renders nothing."""
    found = find(trial, *actions, subject=None if subject is None else str(subject))
    return {"signatures": found, "zone": zone, "is_cut": len(found) == MOST_SHOWN}
