"""JSON values as people read them: on one line, or as an outline."""

from typing import Any

from django.utils.html import format_html, format_html_join
from django.utils.text import Truncator, capfirst

MOST_LINES = 30
LONGEST_LINE = 400
_CHANGE_LABELS = {"old": "before", "new": "after"}


def plain(value: Any) -> str:
    """Write a JSON value on one line, in words and commas. A change reads "from 1 to 2"."""
    match value:
        case {"old": old, "new": new} if len(value) == 2:
            return f"from {_nested(old)} to {_nested(new)}"
        case dict() if value:
            return ", ".join(f"{key.replace('_', ' ')}: {_nested(item)}" for key, item in value.items())
        case list() | tuple() if value:
            return ", ".join(map(_nested, value))
        case bool():
            return "yes" if value else "no"
        case float():
            return f"{value:.10g}"
    return "none" if value in (None, "", [], (), {}) else str(value)


def outline(value: dict[str, Any] | list[Any]) -> str:
    """Render a JSON object or list as an HTML list, with a line for each key or item up to `MOST_LINES`."""
    if isinstance(value, dict):
        keys = sorted(value, key=_old_and_new_last)
        lines = [_line(_CHANGE_LABELS.get(key, key), value[key]) for key in keys[:MOST_LINES]]
    else:
        lines = [_shortened(item) for item in value[:MOST_LINES]]
    if len(value) > MOST_LINES:
        lines.append(f"and {len(value) - MOST_LINES:,} more")
    if not lines:
        return ""
    items = format_html_join("", "<li>{}</li>", [(line,) for line in lines])
    return format_html('<ul class="outline">{}</ul>', items)


def _old_and_new_last(key: str) -> int:
    """Sort "old" and then "new" after all other keys, which keep their order."""
    return {"old": 1, "new": 2}.get(key, 0)


def _line(key: str, value: Any) -> str:
    """Render one key and its value. A value that holds objects or lists becomes an outline of its own."""
    label = capfirst(key.replace("_", " "))
    shown = outline(value) if _holds_objects_or_lists(value) else _shortened(value)
    return format_html("<span>{}:</span> {}", label, shown)


def _holds_objects_or_lists(value: Any) -> bool:
    if not isinstance(value, dict | list):
        return False
    items = value.values() if isinstance(value, dict) else value
    return any(isinstance(item, dict | list) for item in items)


def _shortened(value: Any) -> str:
    return Truncator(plain(value)).chars(LONGEST_LINE)


def _nested(value: Any) -> str:
    """Write a value that stands inside another. An object or list that has items goes in brackets."""
    if value and isinstance(value, dict | list):
        return f"({plain(value)})"
    return plain(value)
