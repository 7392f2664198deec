"""Takes the lock on a trial's row."""

import json
from typing import Any

from trialsite import waits
from trialsite.trials.models import Trial

_LOCK = "SELECT revision, enrolled, cap_counts FROM trials_trial WHERE id = %s FOR NO KEY UPDATE"


def lock_trial(trial_id: int) -> tuple[Any, ...]:
    """Lock the trial's row until the transaction ends, and return its revision and number of patients."""
    return _lock(trial_id)[:2]


def lock_with_counts(trial: Trial) -> int:
    """Lock the trial's row until the transaction ends, and return its revision.

    An enrolment does not raise the revision, so the counts that it changes are always copied into `trial`.
    """
    revision, enrolled, cap_counts = _lock(trial.pk)
    trial.enrolled = enrolled
    trial.cap_counts = json.loads(cap_counts)
    return int(revision)


def _lock(trial_id: int) -> tuple[Any, ...]:
    return tuple(waits.take_lock(("trial", trial_id), f"{_LOCK} SKIP LOCKED", _LOCK, [trial_id]))
