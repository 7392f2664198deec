"""Warn whoever activates a draft of what needs attention in it. None of that stops the activation."""

from assessment.attention import finding
from trialsite.accounts.models import Scope
from trialsite.trials.access import Access


def warnings(access: Access) -> list[str]:
    """List the texts of a draft's items, the most pressing first.

    A token can activate without the scope to read. It gets no warnings.
    """
    if not access.trial.is_draft or Scope.READ not in access.actor.scopes:
        return []
    return [item.text for item in finding.find(access)]
