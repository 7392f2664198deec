"""Finds what depends on a factor or a field: calculations, rules, caps and the method.

In a draft they follow a change of its code, and a cap follows a category that is spelled anew.
"""

from collections.abc import Sequence
from typing import Any

from randomization.choice import method_of
from randomization.methods import Uploaded, parse_method
from randomization.models import DraftMethod
from randomization.uploaded_lists import entries
from trialsite.documents import parse
from trialsite.errors import Conflict
from trialsite.trials import set_up, spelling
from trialsite.trials.access import Access
from trialsite.trials.entry_form import changing
from trialsite.trials.entry_form.caps import Cap
from trialsite.trials.entry_form.factors import Factor
from trialsite.trials.entry_form.fields import FormField
from trialsite.trials.entry_form.item_settings import Item
from trialsite.trials.models import Trial
from trialsite.trials.set_up import Part


def require_unneeded(trial: Trial, item: Item) -> None:
    """Refuse to remove a factor or a field on which something depends."""
    if isinstance(item, Factor | FormField) and (users := _users_of(trial, item)):
        raise Conflict(
            f"“{item.name}” cannot be removed, because it is used by {' and by '.join(users)}. "
            "Change that first."
        )


def dates_left_unused(trial: Trial, old: Item) -> list[FormField]:
    """List the dates that a former item used, and that the form still asks although nothing uses them."""
    codes = {getattr(old, setting, None) for setting in ("of", "until")}
    dates = [field for field in trial.form.fields if field.is_date and field.code in codes]
    return [date for date in dates if not _users_of(trial, date)]


def replace_in_draft(access: Access, part: Part, old: Factor | FormField, new: Any) -> list[str]:
    """Replace a draft's factor or field, and say what followed it. The caller holds the trial's lock."""
    trial = access.trial
    form = trial.form
    renamed_levels = _renamed_levels(old, new)
    notes = []
    if new.code != old.code and (users := _users_of(trial, old)):
        notes.append(f"The new code is also used by {' and by '.join(users)}.")
    for before, after in renamed_levels.items():
        if any(cap.levels.get(old.code) == before for cap in form.caps):
            notes.append(f"Each cap on “{before}” is now a cap on “{after}”.")

    lists: dict[Part, Sequence[Any]] = {
        set_up.FIELDS: form.fields,
        set_up.FACTORS: [_with_code(factor, old.code, new.code) for factor in form.factors],
        set_up.ELIGIBILITY: [_with_code(criterion, old.code, new.code) for criterion in form.eligibility],
        set_up.CAPS: [_cap_with(cap, old.code, new.code, renamed_levels) for cap in form.caps],
    }
    lists[part] = spelling.cleaned_items([new if item.code == old.code else item for item in lists[part]])
    _require_list_still_fits(trial, old, new)
    _store_together(access, lists)
    if isinstance(old, Factor) and new.code != old.code:
        _rename_in_method(access, old.code, new.code)
    return notes


def _users_of(trial: Trial, item: Factor | FormField) -> list[str]:
    form = trial.form
    users = [f"the factor “{factor.name}”" for factor in form.factors if item.code in factor.sources]
    users += [f"the criterion “{rule.question}”" for rule in form.rules if rule.of == item.code]
    if isinstance(item, Factor):
        users += [f"the cap on “{form.levels_in_words(cap)}”" for cap in form.caps if item.code in cap.levels]
        method = method_of(trial)
        if method and item.code in method.factors:
            users.append("the method")
    return users


def _renamed_levels(old: Factor | FormField, new: Item) -> dict[str, str]:
    """Map a category to its new spelling, if it is the only one that changed.

    If several changed, their order may have changed too, and a cap could then land on the wrong one.
    """
    if not (isinstance(old, Factor) and isinstance(new, Factor) and len(old.levels) == len(new.levels)):
        return {}
    changed = {before: after for before, after in zip(old.levels, new.levels, strict=True) if before != after}
    return changed if len(changed) == 1 else {}


def _with_code(item: Any, old_code: str, new_code: str) -> Any:
    """Give a calculated factor or a rule that names the new code wherever it named the old one."""
    settings = [name for name in ("of", "until") if getattr(item, name, None) == old_code]
    return item.model_copy(update=dict.fromkeys(settings, new_code))


def _cap_with(cap: Cap, old_code: str, new_code: str, renamed_levels: dict[str, str]) -> Cap:
    if old_code not in cap.levels:
        return cap
    levels = dict(cap.levels)
    level = levels.pop(old_code)
    levels[new_code] = renamed_levels.get(level, level)
    return Cap(levels=levels, cap=cap.cap, share=cap.share)


def _require_list_still_fits(trial: Trial, old: Factor | FormField, new: Any) -> None:
    """Refuse a change after which the uploaded list, which is sealed, would have other strata."""
    method = method_of(trial)
    if not (isinstance(old, Factor) and isinstance(method, Uploaded) and old.code in method.strata):
        return
    is_same = new.code == old.code and new.labels == old.labels
    # A list that no longer fits must not keep the coordinator from changing the levels back.
    if not is_same and entries.parts(trial).exists() and entries.fit_draft(trial):
        raise Conflict(
            f"The uploaded list was made for the present code and levels of “{old.name}”. Ask the "
            "statistician to discard the list first."
        )


def _store_together(access: Access, lists: dict[Part, Sequence[Any]]) -> None:
    """Store several lists of a draft at once, because none of them fits the others alone."""
    trial = access.trial
    changes = {}
    for part, items in lists.items():
        stored = [item.model_dump(mode="json", exclude_none=True) for item in items]
        if parse(part.items, stored) != part.of(trial):
            changes[part.field] = stored
    changing.checked_form(trial, changes)
    Trial.objects.filter(pk=trial.pk).update(**changes)
    for name, stored in changes.items():
        access.record(f"{name} changed", details={"old": getattr(trial, name), "new": stored})


def _rename_in_method(access: Access, old_code: str, new_code: str) -> None:
    method = method_of(access.trial)
    if method is None or old_code not in method.factors:
        return
    renamed = method.model_dump(mode="json")
    renamed["strata"] = [new_code if code == old_code else code for code in method.strata]
    if old_code in renamed.get("weights", ()):
        renamed["weights"][new_code] = renamed["weights"].pop(old_code)
    document = parse_method(renamed).model_dump(mode="json")
    DraftMethod.objects.filter(trial=access.trial).update(document=document)
    access.record("method chosen", restricted={"method": document})
