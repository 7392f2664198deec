"""Reads from the audit trail what the versions of a trial's form must be, and compares the stored ones."""

import copy
import json
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import zip_longest
from typing import Any

from django.db.models import Q

from trialsite.audit.models import Entry
from trialsite.trials.entry_form import versions
from trialsite.trials.models import FormVersion, Trial

ACTIVATED = "trial activated"
RANDOMIZED = "patient randomized"
_CHECKSUM = "form checksum"
# Release 0.1.0 recorded no checksum. These acts tell all that it did to a form.
_ACTS_ON_A_FORM = (
    "trial created",
    "trial changed",
    "factors changed",
    "eligibility changed",
    ACTIVATED,
    "method amended",
)


@dataclass(frozen=True)
class RecordedVersion:
    """A version of the form as the trail has it: by its checksum, or whole if release 0.1.0 made it."""

    first_number: int
    checksum: str | None = None
    content: dict[str, Any] | None = None

    def describes(self, content: dict[str, Any]) -> bool:
        """Say whether this is the content that the trail recorded."""
        if self.checksum:
            return versions.checksum(content) == self.checksum
        return content == self.content


def recorded_versions(trial: Trial) -> Iterator[RecordedVersion]:
    """Yield the versions that the trail tells of, oldest first. The caller has checked the trail."""
    trail = Entry.objects.filter(chain=trial.pk)
    enrolments = trail.filter(action=RANDOMIZED)
    # A quotation mark in a user's text is escaped, so that cannot match.
    acts = trail.filter(Q(action__in=_ACTS_ON_A_FORM) | Q(details__contains=f'"{_CHECKSUM}":"'))
    old_form: dict[str, Any] = {
        "factors": [],
        "fields": [],
        "eligibility": [],
        "caps": [],
        "identifiers": None,
    }
    is_running = False
    enrolled = 0
    counted_to = 0
    for entry in acts.order_by("sequence").defer("restricted").iterator(100):
        details = json.loads(entry.details)
        changes_form = _apply(entry.action, details, old_form)
        is_running = is_running or entry.action == ACTIVATED
        if _CHECKSUM not in details and not (is_running and changes_form):
            continue
        enrolled += enrolments.filter(sequence__gt=counted_to, sequence__lt=entry.sequence).count()
        counted_to = entry.sequence
        if _CHECKSUM in details:
            yield RecordedVersion(enrolled + 1, checksum=details[_CHECKSUM])
        else:
            yield RecordedVersion(enrolled + 1, content=copy.deepcopy(old_form))


def first_difference(trial: Trial) -> str | None:
    """Compare the stored versions with the trail, and the trial's form with the last of them."""
    stored_versions = trial.form_versions.order_by("version").iterator(100)
    last = None
    fields: dict[str, Any] = {}
    for number, (recorded, stored) in enumerate(zip_longest(recorded_versions(trial), stored_versions), 1):
        if fault := _difference(number, recorded, stored):
            return fault
        last = stored
        fields |= {field["code"]: field for field in stored.content["fields"]} if stored else {}
    if trial.form_version != (last.version if last else 0):
        return "the trial names another version of its form than the last one in the trail."
    if last and _enforced(trial.stored_form) != _enforced(last.content):
        return f"the enrolment form was changed after its last version, {last.version}, was recorded."
    if last and fields != {field["code"]: field for field in [*trial.fields, *trial.removed_fields]}:
        return "the fields that were removed from the form are not those of its versions."
    return None


def _difference(number: int, recorded: RecordedVersion | None, stored: FormVersion | None) -> str | None:
    """Compare the stored version at place `number` with the recorded one. Either can be absent."""
    if stored is None or (recorded and stored.version > number):
        return f"form version {number} is in the trail, and was removed from the trial."
    if recorded is None or stored.version < number:
        return f"form version {stored.version} is not in the trail: it was added, or its entry was removed."
    if not recorded.describes(stored.content):
        return f"form version {number} was changed after the trail recorded it."
    if stored.first_number != recorded.first_number:
        return f"form version {number} no longer begins with patient {recorded.first_number:,}."
    return None


def _enforced(content: dict[str, Any]) -> dict[str, Any]:
    """Leave out the target, which changes without a new version unless a cap is a share of it."""
    if any(cap.get("share") for cap in content["caps"]):
        return content
    return {name: value for name, value in content.items() if name != "target"}


def _apply(action: str, details: dict[str, Any], form: dict[str, Any]) -> bool:
    """Do an act to `form` as release 0.1.0 did, and say whether it gives a running trial a version."""
    if _CHECKSUM in details:
        return True
    if action in ("trial created", "trial changed"):
        changed = details.get("new", details)
        form.update({name: changed[name] for name in ("collects_identity", "target") if name in changed})
        return False
    if action == "method amended":
        added = details.get("new levels", {})
        for factor in form["factors"]:
            factor["levels"] += added.get(factor["code"], [])
        return any(added.values())
    if action in ("factors changed", "eligibility changed"):
        form[action.removesuffix(" changed")] = details["new"]
    return True
