"""What a trial's trail says of the restores that it has been through."""

import json
from dataclasses import dataclass
from datetime import datetime

from trialsite.audit.models import Entry
from trialsite.trials.models import Trial

# The trail stores these names of acts, so they never change.
PAUSED = "trial restored and paused"
HELD = "trial restored and held"
LOST = "later entries lost in a restore"
RECONCILED = "trial reconciled"


@dataclass(frozen=True)
class Sighting:
    """Evidence that the trial had at least this many patients by this time."""

    patients: int
    by: datetime


@dataclass
class Restore:
    """One restore of a trial. `patients` and `status` are those in the backup.

    `sighting` comes from a checkpoint that was newer than the backup, if the operator gave one.
    """

    at: datetime
    patients: int
    status: str
    sighting: Sighting | None
    is_reconciled: bool = False


def restores_of(trial: Trial) -> list[Restore]:
    """List the restores that held this trial, oldest first. It searches the trail: hold no lock."""
    entries = Entry.objects.filter(chain=trial.pk, action__in=(PAUSED, HELD, LOST, RECONCILED))
    found: list[Restore] = []
    sighting = None
    for entry in entries.order_by("sequence"):
        details = json.loads(entry.details)
        if entry.action == LOST:
            # A restore records its loss just before it holds the trial.
            sighting = Sighting(details.get("patients at least", 0), datetime.fromisoformat(details["by"]))
        elif entry.action == RECONCILED:
            for restore in found:
                restore.is_reconciled = True
        else:
            found.append(Restore(entry.at, details["patients"], details["status"], sighting))
            sighting = None
    return found
