"""Words a trial's trail entries for their page: names in place of codes, and of a change only what changed.

What is stored, exported and given by the API stays as it was recorded.
"""

from bisect import bisect_right
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import date, datetime
from typing import Any

from django.conf import settings
from django.utils.module_loading import import_string

from trialsite.trials import audit_trail
from trialsite.trials.access import Access
from trialsite.trials.audit_trail import AuditEntry, Record
from trialsite.trials.entry_form.changing import PARTS_IN_WORDS
from trialsite.trials.entry_form.dates import date_in_words
from trialsite.trials.entry_form.differences import changes_between
from trialsite.trials.entry_form.form import EntryForm
from trialsite.trials.models import Trial
from trialsite.trials.trail_changes import is_change, only_changed
from trialsite.trials.trail_labels import BY_FACTOR, CHOICES, DAYS, LABELS, PREFIXES
from trialsite.web.tags import when

Names = Mapping[str, str]

_PART_CHANGED_BY = {f"{part} changed": part for part in PARTS_IN_WORDS}


class WordedEntry(AuditEntry):
    """A trail entry as its page shows it.

    `changes` stands for the old and the new list of a form's part. `record` is the patient or screening that
    the entry is about, if the reader may open it.
    """

    changes: list[str]
    site_name: str
    record: Record | None


def in_words(access: Access, entries: Sequence[AuditEntry]) -> list[WordedEntry]:
    """Word each entry with the names that the enrolment form had at its time."""
    trial = access.trial
    # A patient's answer can be corrected after its field was removed.
    removed_fields = {f"fields.{code}": field.name for code, field in trial.fields_ever_asked.items()}
    sites = {site.code: str(site) for site in trial.sites.only("trial", "code", "name")}
    records = audit_trail.subjects(access).records_of({entry.subject for entry in entries})
    worded = []
    for entry, stored_form in zip(entries, _forms_at(trial, entries), strict=True):
        details = dict(entry.details)
        changes = []
        if part := _PART_CHANGED_BY.get(entry.action):
            changes = _changes(stored_form, part, details)
        if changes:
            del details["old"], details["new"]
        if "role" in details and {"old", "new"} <= details.keys():
            # What changes in a role is its sites.
            details["sites"] = {"old": details.pop("old"), "new": details.pop("new")}
        wording = _Wording(trial, LABELS | removed_fields | _names_in(stored_form), sites)
        worded.append(
            WordedEntry(
                **dict(entry) | {"details": only_changed(wording.details(details))},
                changes=changes,
                site_name=sites.get(entry.site, entry.site),
                record=records.get(entry.subject),
            )
        )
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


@dataclass(frozen=True)
class _Wording:
    """Puts names in place of the codes in an entry's details. `names` are for keys and a form's items."""

    trial: Trial
    names: Names
    sites: Names

    def details(self, stored: Mapping[str, Any]) -> dict[str, Any]:
        return self._with_named_keys({key: self._value(key, value) for key, value in stored.items()})

    def _value(self, key: str, value: Any) -> Any:
        if is_change(value):
            return {side: self._value(key, each) for side, each in value.items()}
        if isinstance(value, list):
            return [self._value(key, item) for item in value]
        if isinstance(value, dict):
            return self._object(key, value)
        return self._text(key, value) if isinstance(value, str) else value

    def _object(self, key: str, value: dict[str, Any]) -> Any:
        if key in BY_FACTOR:
            return self._with_named_keys(value, "factors.")
        if key == "method":
            return self.details(import_string(settings.METHOD_IN_WORDS)(self.trial, value))
        if key != "arms":
            return self.details(value)
        if value.keys() == {"code", "name", "ratio"}:
            return f"{value['name']} ({value['code']}) with the share {value['ratio']}"
        # Kits are counted under their arms' codes, which users chose.
        return value

    def _text(self, key: str, text: str) -> str:
        if key in PREFIXES:
            return self.names.get(PREFIXES[key] + text, text)
        if key in ("site", "sites"):
            return self.sites.get(text, text)
        if key in ("arm", "received"):
            # The entry has these details only for a reader who sees the arm.
            return next((str(arm) for arm in self.trial.arm_list if arm.code == text), text)
        with suppress(ValueError):
            if key in DAYS:
                return date_in_words(date.fromisoformat(text))
            if key == "at":
                return when(datetime.fromisoformat(text))
        return str(CHOICES.get(key, {}).get(text, text))

    def _with_named_keys(self, values: dict[str, Any], prefix: str = "") -> dict[str, Any]:
        named = {self.names.get(prefix + key, key): value for key, value in values.items()}
        # Two keys with one name would hide one of the values.
        return named if len(named) == len(values) else values
