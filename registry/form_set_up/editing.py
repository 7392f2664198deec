"""Changes the enrolment form as a person asked on a page, which may have been open for a long time."""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from registry.form_set_up import dependents
from trialsite.documents import canonical
from trialsite.errors import Conflict
from trialsite.trials import set_up
from trialsite.trials.access import Access
from trialsite.trials.entry_form import cap_counts, item_settings
from trialsite.trials.entry_form.fields import FormField
from trialsite.trials.entry_form.identifiers import Identifiers
from trialsite.trials.entry_form.item_settings import Item
from trialsite.trials.models import Trial
from trialsite.trials.roles import Permission
from trialsite.trials.set_up import Part


class ChangedMeanwhile(Conflict):
    """Someone else changed the same thing after the page was opened. `now` says how it stands."""

    def __init__(self, now: str) -> None:
        super().__init__(
            f"Someone else changed this while your page was open, so nothing was saved. {now} Check your "
            "answers against that, and then send them again."
        )


@dataclass(frozen=True)
class Edit:
    """An item to store, with the date that it needs if the form does not ask that yet."""

    item: Item
    new_date: FormField | None = None
    needs_identity: bool = False


def mark_of(shown: Any) -> str:
    """Hash what a page shows. The page sends this back as `seen`, which tells whether it is out of date."""
    content = shown.model_dump(mode="json") if hasattr(shown, "model_dump") else shown
    return hashlib.sha256(canonical(content)).hexdigest()[:16]


def add(access: Access, part: Part, edit: Edit, *, reason: str | None) -> None:
    """Add an item at the end of its list."""
    census = cap_counts.take_census(access, [edit.item])
    with access.acting(Permission.SET_UP):
        _add_date(access, edit, reason)
        set_up.put_item(access, part, edit.item, reason=reason, census=census)


def change(access: Access, part: Part, code: str, edit: Edit, *, seen: str, reason: str | None) -> list[str]:
    """Replace the item with this code. Return a sentence for each other thing that changed with it."""
    census = cap_counts.take_census(access, [edit.item])
    with access.acting(Permission.SET_UP) as trial:
        old = _unchanged_item(trial, part, code, seen)
        _add_date(access, edit, reason)
        if trial.is_draft and part in (set_up.FACTORS, set_up.FIELDS):
            return dependents.replace_in_draft(access, part, old, edit.item)
        set_up.put_item(access, part, edit.item, replacing=code, reason=reason, census=census)
        return []


def remove(access: Access, part: Part, code: str, *, seen: str, reason: str | None) -> None:
    """Remove the item with this code, unless something else needs it."""
    with access.acting(Permission.SET_UP) as trial:
        dependents.require_unneeded(trial, _unchanged_item(trial, part, code, seen))
        set_up.put_item(access, part, None, replacing=code, reason=reason)


def reorder(access: Access, part: Part, codes: Sequence[str], *, seen: str, reason: str | None) -> None:
    """Put the items of a list in the order of `codes`."""
    with access.acting(Permission.SET_UP) as trial:
        item_with_code = {item.code: item for item in part.of(trial)}
        if seen != mark_of(list(item_with_code)) or sorted(codes) != sorted(item_with_code):
            names = "; ".join(
                item_settings.describe(trial.form, item).name for item in item_with_code.values()
            )
            raise ChangedMeanwhile(f"The order is now: {names}.")
        set_up.replace_part(access, part, [item_with_code[code] for code in codes], reason=reason)


def set_identifiers(access: Access, new: Identifiers | None, *, seen: str, reason: str | None) -> None:
    """Set who gives the patient IDs, and how they look."""
    with access.acting(Permission.SET_UP) as trial:
        if seen != mark_of(trial.form.identifiers):
            settings = item_settings.identifier_settings(trial.form.identifiers)
            raise ChangedMeanwhile(f"It now reads: {item_settings.in_one_line(settings)}")
        set_up.set_identifiers(access, new, reason=reason)


def _unchanged_item(trial: Trial, part: Part, code: str, seen: str) -> Any:
    """Give the item with this code, or refuse if it is no longer what the page showed."""
    item = set_up.find_item(trial, part, code)
    if seen != mark_of(item):
        now = item_settings.describe(trial.form, item)
        raise ChangedMeanwhile(f"It now reads: “{now.name}”. {item_settings.in_one_line(now.settings)}")
    return item


def _add_date(access: Access, edit: Edit, reason: str | None) -> None:
    if edit.needs_identity:
        set_up.change_details(access, {"collects_identity": True})
    if edit.new_date:
        set_up.put_item(access, set_up.FIELDS, edit.new_date, reason=reason)
