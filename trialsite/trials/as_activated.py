"""Reads a trial as it was when it was activated, from the beginning of its audit trail."""

import json
from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import date
from typing import Any

from django.db.models import QuerySet

from trialsite.audit import trail
from trialsite.audit.models import Entry
from trialsite.errors import WrongState
from trialsite.trials.entry_form import recorded
from trialsite.trials.models import Site, Trial
from trialsite.trials.signatures import Signature

ALTERED = (
    "The records of this trial's activation differ from its audit trail, so there is no certificate. Ask the "
    "person who runs the server to run `trialsite audit verify`."
)
# The trail holds these columns of a trial and of a site as text.
_DATES = ("planned_end", "planned_opening", "opened_on")


@dataclass(frozen=True)
class AsActivated:
    """A trial at its activation. `trial` and `sites` are copies that must never be saved.

    `lists` are the commitments of the lists that had been uploaded, and `entry` is the activation's own.
    """

    trial: Trial
    sites: list[Site]
    lists: list[str]
    signature: Signature
    commitment: str
    note: str
    form_checksum: str | None
    entry: Entry


@dataclass
class _Draft:
    """What a draft holds apart from its form and method, as one act after another changes it."""

    columns: dict[str, Any] = field(default_factory=dict)
    sites: dict[str, dict[str, Any]] = field(default_factory=dict)
    lists: list[str] = field(default_factory=list)

    def apply(self, entry: Entry) -> None:
        details = json.loads(entry.details)
        match entry.action:
            case "trial created":
                self.columns = details
            case "trial changed":
                self.columns |= details["new"]
            case "arms changed":
                self.columns["arms"] = json.loads(entry.restricted)["arms"]["new"]
            case "sites added":
                self.sites |= {site["code"]: site for site in details["sites"]}
            case "site changed":
                self.sites[entry.site] |= details["new"]
            case "site removed":
                del self.sites[entry.site]
            case "list uploaded":
                self.lists.append(details["commitment"])


def as_activated(trial: Trial) -> AsActivated:
    """Read the trial as it was activated, or refuse if its records were altered. It checks no permission."""
    if trial.is_draft:
        raise WrongState(f"{trial} is a draft. It gets its certificate when it is activated.")
    trail_of_trial = Entry.objects.filter(chain=trial.pk).order_by("sequence")
    activation = trail_of_trial.filter(action=recorded.ACTIVATED).first()
    if activation is None:
        raise WrongState(ALTERED)
    draft = _Draft()
    for entry in _genuine(trail_of_trial.filter(sequence__lte=activation.sequence)):
        draft.apply(entry)
    details = json.loads(activation.details)
    return AsActivated(
        trial=Trial(**_with_dates(draft.columns) | _first_form(trial)),
        sites=[Site(**_with_dates(site)) for site in draft.sites.values()],
        lists=_still_stored(trial, draft.lists),
        signature=Signature("Trial activated", activation.actor, activation.at, details["signed"]),
        commitment=details["commitment"],
        note=details.get("reason", ""),
        form_checksum=details.get("form checksum"),
        entry=activation,
    )


def _with_dates(columns: dict[str, Any]) -> dict[str, Any]:
    return columns | {name: date.fromisoformat(columns[name]) for name in _DATES if columns.get(name)}


def _genuine(entries: QuerySet[Entry]) -> Iterator[Entry]:
    """Yield the first entries of a trail, and refuse at one that was altered or that follows a gap."""
    previous = ""
    for entry in entries.iterator(100):
        if entry.digest != trail.digest_of(entry, previous):
            raise WrongState(ALTERED)
        previous = entry.digest
        yield entry


def _first_form(trial: Trial) -> dict[str, Any]:
    """Give the columns of the form's first version, if they are what the trail recorded."""
    first = next(recorded.recorded_versions(trial))
    if first.content:
        return first.content
    stored = trial.form_versions.filter(version=1).first()
    if stored is None or not first.describes(stored.content):
        raise WrongState(ALTERED)
    return dict(stored.content)


def _still_stored(trial: Trial, commitments: list[str]) -> list[str]:
    """Leave out the lists that were discarded in the draft, or that activation found to be unused."""
    stored = set(trial.list_parts.values_list("commitment", flat=True))
    return [commitment for commitment in commitments if commitment in stored]
