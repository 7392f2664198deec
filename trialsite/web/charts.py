"""Drawing Vega-Lite charts as SVG on the server.

The SVG has no script and no style attribute, so it shows under a strict Content Security Policy.
"""

import re
import unicodedata
from collections.abc import Callable
from functools import cache
from pathlib import Path
from types import ModuleType
from typing import Any

from django.utils.html import format_html
from django.utils.safestring import SafeString, mark_safe

Spec = dict[str, Any]
# A chart whose layout depends on its width, as when it wraps long names, is a function of that width.
Chart = Spec | Callable[[int], Spec]

# The widths of a whole chart in pixels: on a phone, in a desktop's column, and in half of a PDF's page.
PHONE_WIDTH = 328
COLUMN_WIDTH = 580
PRINT_WIDTH = 430
FONT_SIZE = 13
LINE_HEIGHT = 16
# A name with more lines than this would crowd out its chart. The table beside the chart has all of it.
MOST_LINES = 5
# Without a stated precision, Vega can write 10 as "1e+1", or round 0.25 to "0" where all values are equal.
NUMBER = ",.7~r"
PERCENTAGE = ".4~p"

# Okabe and Ito's colours come first, because readers with colour blindness can tell them apart.
COLOURS = (
    *("#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#d55e00", "#5b5b5b", "#b8a900"),
    *("#332288", "#882255", "#44aa99", "#999933", "#aa4499", "#661100", "#6699cc", "#117733"),
)
INK = "#1c2830"
RULE = "#e1e6e9"
ALARM = "#b3261e"
MUTED = "#53626c"
_TEXT = {
    "labelFontSize": FONT_SIZE,
    "titleFontSize": FONT_SIZE,
    "titleFontWeight": 400,
    "labelColor": INK,
    "titleColor": MUTED,
}
_THEME = {
    "background": None,
    # The first is the small copy in `_FONTS` that labels are measured in. Pages and PDFs have the second.
    "font": "Noto Sans Metrics, Noto Sans, Liberation Sans, Arial, sans-serif",
    "lineBreak": "\n",
    "view": {"stroke": None},
    "axis": {**_TEXT, "gridColor": RULE, "tickCount": 5, "labelSeparation": 6},
    "axisQuantitative": {"format": NUMBER},
    "legend": {**_TEXT, "orient": "bottom", "labelLimit": 0},
    "range": {"category": COLOURS},
    "mark": {"color": COLOURS[0]},
    "text": {"color": INK, "fontSize": FONT_SIZE, "lineHeight": LINE_HEIGHT},
    # The figure has one description, and its numbers are in a table.
    "aria": False,
}
_FONTS = Path(__file__).parent / "fonts"
# Even with "aria" off, Vega gives some marks a role, which a screen reader would announce without a name.
_UNWANTED_ATTRIBUTE = re.compile(r' (style|role|aria-roledescription)="[^"]*"')


def svg(spec: Chart, width: int = PRINT_WIDTH) -> str:
    """Draw a Vega-Lite specification as SVG in the site's theme. It cannot load data from any address.

    `width` includes the axes and their labels.
    """
    if callable(spec):
        spec = spec(width)
    themed = {
        "height": 120 + width // 4,
        **spec,
        "width": width,
        "autosize": {"type": "fit-x", "contains": "padding"},
        "config": _THEME,
    }
    drawn = _renderer().vegalite_to_svg(themed, allowed_base_urls=[])
    # Only tags are cleaned. Users' text stands between them with its < escaped, so it stays as it is.
    return re.sub(r"<[^>]*>", lambda tag: _UNWANTED_ATTRIBUTE.sub("", tag[0]), drawn)


def chart(spec: Chart, description: str) -> SafeString:
    """Draw a chart for a page, as one image that a screen reader announces with `description`.

    It is drawn at two widths, and the style sheet shows one. A single drawing that filled a desktop's column
    would have labels of 7 pixels on a phone.
    """
    return format_html(
        '<div class="chart" role="img" aria-label="{}">{}{}</div>',
        description,
        mark_safe(svg(spec, PHONE_WIDTH)),
        mark_safe(svg(spec, COLUMN_WIDTH)),
    )


def wrapped(text: str, width: float) -> str:
    """Break a label into lines of at most `width` pixels, between words where that is possible."""
    lines = [""]
    for word in text.split():
        longer = f"{lines[-1]} {word}".lstrip()
        if text_width(longer) <= width:
            lines[-1] = longer
            continue
        if lines[-1]:
            lines.append("")
        for character in word:
            if text_width(lines[-1] + character) > width:
                lines.append("")
            lines[-1] += character
    if len(lines) > MOST_LINES:
        lines = lines[:MOST_LINES]
        lines[-1] = lines[-1][:-2] + "…"
    return "\n".join(lines)


def text_width(text: str) -> float:
    """Estimate a label's width in pixels, on the wide side."""
    return FONT_SIZE * sum(map(_character_width, text))


@cache
def _character_width(character: str) -> float:
    """Estimate a character's width in Noto Sans, as a share of the font's size."""
    if character in " fijlrtI.,;:()'":
        return 0.36
    if character in "mwMW%@" or unicodedata.east_asian_width(character) in ("W", "F"):
        return 1
    if character.isupper() or not character.isascii():
        return 0.74
    return 0.6


@cache
def _renderer() -> ModuleType:
    """Load the renderer, and give it the font that labels are measured in."""
    # The import is here because it starts a JavaScript engine, which most requests never need.
    import vl_convert

    vl_convert.register_font_directory(str(_FONTS))
    return vl_convert
