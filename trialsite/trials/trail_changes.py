"""Reduces the old and new values in a trail entry to the parts that differ."""

from typing import Any

UNCHANGED = "unchanged"


def is_change(value: Any) -> bool:
    return isinstance(value, dict) and value.keys() == {"old", "new"}


def only_changed(details: dict[str, Any]) -> dict[str, Any]:
    """Give an entry's details with each pair of `old` and `new` cut down to what changed."""
    reduced = {
        key: difference(value["old"], value["new"]) if is_change(value) else value
        for key, value in details.items()
    }
    if {"old", "new"} <= reduced.keys():
        changed = difference(reduced.pop("old"), reduced.pop("new"))
        if not isinstance(changed, dict) or changed.keys() & reduced.keys():
            changed = {"change": changed}
        reduced = changed | reduced
    return reduced


def difference(old: Any, new: Any) -> Any:
    """Give what differs between two values: for settings those that changed, and for lists their items."""
    if old == new:
        return UNCHANGED
    if isinstance(old, dict) and isinstance(new, dict):
        keys = [key for key in new | old if old.get(key) != new.get(key)]
        return {key: difference(old.get(key), new.get(key)) for key in keys}
    if isinstance(old, list) and isinstance(new, list):
        removed = _without(old, new)
        added = _without(new, old)
        if removed and added:
            return {"old": removed, "new": added}
        if removed:
            return {"removed": removed}
        return {"added": added} if added else {"new order": new}
    return {"old": old, "new": new}


def _without(items: list[Any], others: list[Any]) -> list[Any]:
    # A role can list thousands of sites, and an item may be a dict, which a set cannot hold.
    known = set(map(repr, others))
    return [item for item in items if repr(item) not in known]
