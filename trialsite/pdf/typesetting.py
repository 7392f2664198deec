"""Runs Typst on a template, with the fonts that its text needs."""

import json
from pathlib import Path
from typing import Any

import typst

from trialsite.pdf import fonts, text

TEMPLATES = Path(__file__).resolve().parents[2] / "templates"
FONT_NOTE = (
    "The server has no font for some characters. Each is shown by its Unicode number, in square brackets "
    "after U+. Read that text in Trialsite."
)
_HOUSE_STYLE = TEMPLATES / "pdf" / "house.typ"


def typeset(template: Path, data: object) -> bytes:
    """Make a PDF/A file from a template and a JSON value, in this process.

    No text is refused. A character that no font has is shown by its number, since a blank or a box in its
    place could make two names alike.
    """
    characters = set(json.dumps(data, ensure_ascii=False))
    # The bundled fonts have only a typewriter's Arabic, so right-to-left text also asks the machine.
    if fonts.bundled().lacking(characters) or text.has_right_to_left("".join(characters)):
        font_set = fonts.with_machines()
    else:
        font_set = fonts.bundled()
    lacking = fonts.lacking(characters)
    try:
        return _compile(template, data, font_set, lacking)
    except typst.TypstError as error:
        if not fonts.is_about_text(error):
            raise
        lacking |= fonts.named_in(error)
    # A letter and its accent may each be in some font, and yet no font has both.
    try:
        return _compile(template, data, font_set, lacking)
    except typst.TypstError as error:
        if not fonts.is_about_text(error):
            raise
    return _compile(template, data, fonts.bundled(), fonts.beyond_ascii(characters))


def _compile(template: Path, data: object, font_set: fonts.FontSet, lacking: set[str]) -> bytes:
    inputs = {
        "data": json.dumps(_prepared(data, lacking), allow_nan=False),
        "font-note": FONT_NOTE if lacking else "",
    }
    return typst.compile(
        {"main.typ": template.read_bytes(), "house.typ": _HOUSE_STYLE.read_bytes()},  # type: ignore[call-overload]
        root=template.parent,
        font_paths=font_set.fonts,
        sys_inputs=inputs,
        pdf_standards=[fonts.STANDARD],
        # Tags make a long table ten times as large and as slow.
        pdf_tags=False,
    )


def _prepared(value: Any, lacking: set[str]) -> Any:
    """Copy a JSON value, with each of its texts made ready for the page."""
    if isinstance(value, str):
        return text.for_page(value, lacking)
    if isinstance(value, dict):
        return {key: _prepared(item, lacking) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_prepared(item, lacking) for item in value]
    return value
