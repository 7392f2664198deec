"""Says in words what changed between two states of an enrolment form, and leaves out what stayed."""

from collections.abc import Iterator, Mapping
from typing import Any

from trialsite.trials.entry_form import item_settings
from trialsite.trials.entry_form.caps import Cap
from trialsite.trials.entry_form.form import EntryForm
from trialsite.trials.entry_form.item_settings import NOUNS, Described, describe

_PLURALS = {"factors": "factors", "fields": "fields", "eligibility": "criteria", "caps": "caps"}


def changes_between(before: EntryForm, after: EntryForm) -> list[str]:
    """Give a line for each item that was added, changed or removed, and for a list that has a new order."""
    lines: list[str] = []
    for part in NOUNS:
        lines.extend(_changes_in_list(part, before, after))
    if before.identifiers != after.identifiers:
        old = item_settings.identifier_settings(before.identifiers)
        new = item_settings.identifier_settings(after.identifiers)
        lines.append(f"Changed the patient IDs. {_changed_settings(old, new)}")
    has_shares = any(cap.share is not None for cap in after.caps)
    if has_shares and before.target and before.target != after.target:
        lines.append(f"Changed the planned number of patients from {before.target:,} to {after.target:,}.")
    return lines


def _changes_in_list(part: str, before: EntryForm, after: EntryForm) -> Iterator[str]:
    noun = NOUNS[part]
    old_items = {item.code: item for item in getattr(before, part)}
    new_items = {item.code: item for item in getattr(after, part)}
    # In a draft an item's code can change, and it is then recognized by its name.
    gone = {describe(before, item).name: code for code, item in old_items.items() if code not in new_items}
    kept_codes = []
    for code, item in new_items.items():
        new = describe(after, item)
        old_code = code if code in old_items else gone.pop(new.name, None)
        if old_code is None:
            yield f"Added the {noun} “{new.name}”. {item_settings.in_one_line(new.settings)}"
            continue
        kept_codes.append(old_code)
        old_item = old_items[old_code]
        # The number of places under a cap also follows the trial's target.
        if old_item != item or isinstance(item, Cap):
            old = describe(before, old_item)
            if changed := _changed_settings(_all_settings(old, item), _all_settings(new, item)):
                yield f"Changed the {noun} “{new.name}”. {changed}"
    for code, item in old_items.items():
        if code not in kept_codes:
            yield f"Removed the {noun} “{describe(before, item).name}”."
    if kept_codes != [code for code in old_items if code in kept_codes]:
        names = "; ".join(describe(after, item).name for item in new_items.values())
        yield f"Put the {_PLURALS[part]} in a new order: {names}."


def _all_settings(described: Described, item: Any) -> dict[str, str]:
    """Add the name and the code to the settings. A cap has neither of its own."""
    if isinstance(item, Cap):
        return described.settings
    return {"Wording": described.name, "Code": described.code, **described.settings}


def _changed_settings(old: Mapping[str, str], new: Mapping[str, str]) -> str:
    sentences = []
    for label in {**old, **new}:
        if old.get(label) != new.get(label):
            sentences.append(f"{label}: was {_quoted(old.get(label))}, is now {_quoted(new.get(label))}.")
    return " ".join(sentences)


def _quoted(text: str | None) -> str:
    return f"“{text}”" if text else "not set"
