"""Warn whoever activates a draft of what needs attention in it. None of that stops the activation."""

from assessment.attention import finding
from trialsite.trials.access import Access


def warnings(access: Access) -> list[str]:
    """List the texts of a draft's items, the most pressing first."""
    if not access.trial.is_draft:
        return []
    return [item.text for item in finding.find(access)]
