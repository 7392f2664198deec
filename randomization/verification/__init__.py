"""Showing that every allocation was the right one.

docs/reference/verification.md gives the format and the checks.
"""

from randomization.verification.stored import replay_trial

__all__ = ["replay_trial"]
