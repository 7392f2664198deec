"""Reading signatures, to show them with the records that were signed.

A signed act's trail entry is the signature: it holds the signer's name as it was, the time and the meaning.
"""

import json
from dataclasses import dataclass
from datetime import datetime

from trialsite.audit.models import IS_SIGNED, Entry
from trialsite.trials.models import Trial
from trialsite.web.tags import when

MOST_SHOWN = 50
# The signed acts that change a trial's status or make a version of its method.
MILESTONES = ("trial activated", "method amended", "trial reconciled", "trial closed", "trial unblinded")
# These details of a trail entry say which record was signed, where an act can happen more than once.
_NAMING_DETAILS = ("version", "batch", "role")


@dataclass(frozen=True)
class Signature:
    """Who signed an act, when, and what they meant by it. `act` reads like "Method amended, version 2"."""

    act: str
    signer: str
    at: datetime
    meaning: str

    def in_words(self, zone: str = "UTC") -> str:
        """Write the name, the time and the meaning as one line, for a PDF."""
        return f"Signed by {self.signer} on {when(self.at, zone)}: “{self.meaning}”"


def find(trial: Trial, *actions: str, subject: str | None = None) -> list[Signature]:
    """Return the trial's latest `MOST_SHOWN` signatures, oldest first.

    `actions` keeps only those acts, by their names in the trail. `subject` keeps only the acts on one record,
    such as `str(patient)`. The caller has checked that the reader may see the record.
    """
    entries = Entry.objects.filter(IS_SIGNED, chain=trial.pk).order_by("-sequence")
    if actions:
        entries = entries.filter(action__in=actions)
    if subject is not None:
        entries = entries.filter(subject=subject)
    found = []
    for entry in entries[:MOST_SHOWN]:
        details = json.loads(entry.details)
        # The database's test also matches a key of that name deeper in the details.
        if isinstance(details.get("signed"), str):
            act = _act_in_words(entry, details, with_subject=subject is None)
            found.append(Signature(act, entry.actor, entry.at, details["signed"]))
    return found[::-1]


def _act_in_words(entry: Entry, details: dict[str, object], *, with_subject: bool) -> str:
    parts = [entry.action.capitalize()]
    if with_subject and entry.subject:
        parts.append(entry.subject)
    parts.extend(f"{name} {details[name]}" for name in _NAMING_DETAILS if name in details)
    return ", ".join(parts)
