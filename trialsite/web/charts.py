"""Charts: Vega-Lite in, SVG out. They carry no script and no style attribute, so a strict CSP shows them."""

import re
from typing import Any

from django.utils.html import format_html
from django.utils.safestring import SafeString, mark_safe

# Okabe and Ito's colours first, which readers with colour blindness can tell apart.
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
# Even so, Vega gives some marks a role, which a screen reader would announce without a name.
_UNWANTED = re.compile(r' (style|role|aria-roledescription)="[^"]*"')


def svg(spec: dict[str, Any]) -> str:
    import vl_convert  # Starts a JavaScript engine, which most requests never need.

    drawn = vl_convert.vegalite_to_svg(
        {"width": 380, "height": 220, **spec, "config": _THEME}, allowed_base_urls=[]
    )
    # Users' text stands between tags, with its < escaped.
    return re.sub(r"<[^>]*>", lambda tag: _UNWANTED.sub("", tag[0]), drawn)


def chart(spec: dict[str, Any], description: str) -> SafeString:
    return format_html(
        '<div class="chart" role="img" aria-label="{}">{}</div>', description, mark_safe(svg(spec))
    )
