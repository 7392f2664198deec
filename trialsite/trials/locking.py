"""Takes the lock on a trial's row."""

import json

from trialsite import waits
from trialsite.trials.models import Trial

_LOCK = "SELECT revision, enrolled, cap_counts FROM trials_trial WHERE id = %s FOR NO KEY UPDATE"


def lock_trial(trial_id: int) -> tuple[int, int, str]:
    """Lock the trial's row until the transaction ends. It returns what `lock_with_counts` reads."""
    return waits.take_lock(("trial", trial_id), f"{_LOCK} SKIP LOCKED", _LOCK, [trial_id])


def lock_with_counts(trial: Trial) -> int:
    """Lock the trial's row until the transaction ends, and return its revision.

    An enrolment does not raise the revision, so the counts that it changes are always copied into `trial`.
    """
    revision, enrolled, cap_counts = lock_trial(trial.pk)
    trial.enrolled = enrolled
    trial.cap_counts = json.loads(cap_counts)
    return revision
