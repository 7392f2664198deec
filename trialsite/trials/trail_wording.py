"""Words a trial's trail entries for their page: names in place of codes, and of a list only what changed.

What is stored, exported and given by the API stays as it was recorded.
"""

from bisect import bisect_right
from collections.abc import Mapping, Sequence
from typing import Any

from trialsite.trials.audit_trail import AuditEntry
from trialsite.trials.entry_form.changing import PARTS_IN_WORDS
from trialsite.trials.entry_form.differences import changes_between
from trialsite.trials.entry_form.form import EntryForm
from trialsite.trials.models import Trial

Names = Mapping[str, str]

# The stored names that say too little even without their underscores.
_LABELS = {
    "patient_id": "Patient ID",
    "birth_date": "Date of birth",
    "in_error": "Randomized in error",
    "target": "Planned number of patients",
    "collects_identity": "Asks for initials and date of birth",
    "is_training": "Training trial",
}
# These details are keyed by factors' codes.
_BY_FACTOR = ("levels", "new levels", "weights")
_PART_CHANGED_BY = {f"{part} changed": part for part in PARTS_IN_WORDS}


class WordedEntry(AuditEntry):
    """A trail entry as its page shows it. `changes` stands for the old and the new list of a form's part."""

    changes: list[str]


def in_words(trial: Trial, entries: Sequence[AuditEntry]) -> list[WordedEntry]:
    """Word each entry with the names that the enrolment form had at its time."""
    # A patient's answer can be corrected after its field was removed.
    removed_fields = {f"fields.{code}": field.name for code, field in trial.fields_ever_asked.items()}
    worded = []
    for entry, stored_form in zip(entries, _forms_at(trial, entries), strict=True):
        details = dict(entry.details)
        changes = []
        if part := _PART_CHANGED_BY.get(entry.action):
            changes = _changes(stored_form, part, details)
        if changes:
            del details["old"], details["new"]
        names = _LABELS | removed_fields | _names_in(stored_form)
        worded.append(WordedEntry(**dict(entry) | {"details": _named(details, names)}, changes=changes))
    return worded


def _forms_at(trial: Trial, entries: Sequence[AuditEntry]) -> list[dict[str, Any]]:
    """Give the stored form of each entry's time. An entry of the draft gets the form that was activated."""
    times = list(trial.form_versions.order_by("version").values_list("at", flat=True))
    if not times:
        return [trial.stored_form] * len(entries)
    numbers = [max(bisect_right(times, entry.at), 1) for entry in entries]
    contents = dict(trial.form_versions.filter(version__in=numbers).values_list("version", "content"))
    return [contents[number] for number in numbers]


def _changes(stored_form: dict[str, Any], part: str, details: Mapping[str, Any]) -> list[str]:
    """Say what an entry changed in a part of the form. Give nothing if that cannot be told."""
    # A draft's target may have been another then, so a cap's share is not turned into patients.
    others = stored_form | {"target": None}
    try:
        before = EntryForm.read(others | {part: details["old"]})
        after = EntryForm.read(others | {part: details["new"]})
    except (KeyError, TypeError, ValueError):
        # The page must still show an entry that was tampered with.
        return []
    return changes_between(before, after)


def _names_in(stored_form: dict[str, Any]) -> dict[str, str]:
    """Map each item's place, such as `factors.age`, to its name."""
    names = {"factors.site": "Site"}
    for part, setting in (("factors", "name"), ("fields", "name"), ("eligibility", "question")):
        names |= {f"{part}.{item['code']}": item[setting] for item in stored_form[part]}
    return names


def _named(details: dict[str, Any], names: Names) -> dict[str, Any]:
    """Put names in place of the codes in an entry's details, at any depth."""
    named = {key: _named_value(key, value, names) for key, value in details.items()}
    return _with_named_keys(named, names, "")


def _named_value(key: str, value: Any, names: Names) -> Any:
    if isinstance(value, dict):
        return _with_named_keys(value, names, "factors.") if key in _BY_FACTOR else _named(value, names)
    prefix = {"strata": "factors.", "reasons": "eligibility.", "also changed": ""}.get(key)
    if prefix is not None and isinstance(value, list):
        return [names.get(f"{prefix}{code}", code) for code in value]
    return value


def _with_named_keys(values: dict[str, Any], names: Names, prefix: str) -> dict[str, Any]:
    named = {names.get(prefix + key, key): value for key, value in values.items()}
    # Two keys with one name would hide one of the values.
    return named if len(named) == len(values) else values
