"""Showing that every allocation was the one that the trial's secret and plan give.

- `bundle` defines the document that holds everything needed for that check.
- `replay` runs the check on such a document, without a database.
- `stored` exports a stored trial as a bundle, or replays it in place.
- `nightly` replays the running trials every night, and `nightly_trail` checks every trial's audit trail.

docs/reference/verification.md gives the format and the checks.
"""

from randomization.verification.stored import replay_trial

__all__ = ["replay_trial"]
