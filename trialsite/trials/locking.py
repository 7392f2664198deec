"""Takes the lock on a trial's row."""

from trialsite import waits

_LOCK = "SELECT revision, enrolled FROM trials_trial WHERE id = %s FOR NO KEY UPDATE"


def lock_trial(trial_id: int) -> tuple[int, int]:
    """Lock the trial's row until the transaction ends, and return its revision and number of patients."""
    return waits.take_lock(("trial", trial_id), f"{_LOCK} SKIP LOCKED", _LOCK, [trial_id])
