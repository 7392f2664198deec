"""Keeps issued patient IDs from repeating after a restore.

The database cannot know which IDs were issued after its backup was made. So a restore gives each trial some
random letters, which end every ID from then on. The coordinator can take them away at the reconciliation.
"""

import secrets

from trialsite.trials.entry_form.identifiers import RESTORE_LETTERS, RESTORE_MARK_LENGTH
from trialsite.trials.models import Trial

# The numbers jump too, so that an ID that is copied without its letters is still unlikely to be another's.
JUMP = 100


def mark_restored_trials() -> None:
    """Give a new mark to each trial that can still enrol. The caller holds the restore's transaction.

    A draft, or a trial whose IDs are typed, may have begun to issue IDs after the backup, so it gets one too.
    """
    trials = list(Trial.objects.exclude(status=Trial.Status.CLOSED).only("id_mark"))
    for trial in trials:
        trial.id_mark = _mark_other_than(trial.id_mark)
    Trial.objects.bulk_update(trials, ["id_mark"], batch_size=1000)


def in_words(trial: Trial) -> str:
    """Explain the mark to a coordinator. It is empty unless the trial issues IDs that have one."""
    if not (trial.id_mark and trial.form.issues_identifiers):
        return ""
    return (
        f"This trial was restored from a backup, so each patient ID that Trialsite issues ends in "
        f"-{trial.id_mark}, and the numbers jump by {JUMP}. No ID that was issued after the backup is then "
        "issued again."
    )


def _mark_other_than(old: str) -> str:
    while True:
        mark = "".join(secrets.SystemRandom().sample(RESTORE_LETTERS, RESTORE_MARK_LENGTH))
        if mark != old:
            return mark
