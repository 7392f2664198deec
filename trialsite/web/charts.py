"""Drawing Vega-Lite charts as SVG on the server.

The SVG has no script and no style attribute, so it shows under a strict Content Security Policy.
"""

import re
from typing import Any

from django.utils.html import format_html
from django.utils.safestring import SafeString, mark_safe

# Okabe and Ito's colours come first, because readers with colour blindness can tell them apart.
COLOURS = (
    *("#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#d55e00", "#5b5b5b", "#b8a900"),
    *("#332288", "#882255", "#44aa99", "#999933", "#aa4499", "#661100", "#6699cc", "#117733"),
)
INK = "#1c2830"
RULE = "#e1e6e9"
ALARM = "#b3261e"
_TEXT = {
    "labelFontSize": 13,
    "titleFontSize": 13,
    "titleFontWeight": 600,
    "labelColor": INK,
    "titleColor": INK,
}
_THEME = {
    "background": None,
    "font": "Liberation Sans, Arial, Helvetica, sans-serif",
    "view": {"stroke": None},
    "axis": {**_TEXT, "gridColor": RULE, "tickCount": 6},
    "legend": {**_TEXT, "orient": "bottom"},
    "range": {"category": COLOURS},
    "mark": {"color": COLOURS[0]},
    # The figure has one description, and its numbers are in a table.
    "aria": False,
}
# Even with "aria" off, Vega gives some marks a role, which a screen reader would announce without a name.
_UNWANTED_ATTRIBUTE = re.compile(r' (style|role|aria-roledescription)="[^"]*"')


def svg(spec: dict[str, Any]) -> str:
    """Draw a Vega-Lite specification as SVG in the site's theme. It cannot load data from any address."""
    # The import is here because it starts a JavaScript engine, which most requests never need.
    import vl_convert

    themed = {"width": 380, "height": 220, **spec, "config": _THEME}
    drawn = vl_convert.vegalite_to_svg(themed, allowed_base_urls=[])
    # Only tags are cleaned. Users' text stands between them with its < escaped, so it stays as it is.
    return re.sub(r"<[^>]*>", lambda tag: _UNWANTED_ATTRIBUTE.sub("", tag[0]), drawn)


def chart(spec: dict[str, Any], description: str) -> SafeString:
    """Draw a chart for a page, as one image that a screen reader announces with `description`."""
    return format_html(
        '<div class="chart" role="img" aria-label="{}">{}</div>', description, mark_safe(svg(spec))
    )
