"""Template filters and tags, available in every template."""

from datetime import datetime
from functools import lru_cache
from typing import Any
from zoneinfo import ZoneInfo

from django import template
from django.core.paginator import Page
from django.urls import reverse
from django.utils.html import format_html
from django.utils.safestring import SafeString

from trialsite.web import isolation, outlines

register = template.Library()
register.filter(isolation.isolate)
register.filter(outlines.plain)
register.filter(outlines.outline)


@register.filter
def when(moment: datetime, zone: str = "UTC") -> str:
    """Write a moment in a time zone, such as "3 Jun 2025, 14:05 BST"."""
    local = moment.astimezone(ZoneInfo(zone))
    zone_name = local.tzname() or ""
    if not zone_name.isalpha():
        # A zone without an abbreviation is named by its offset, such as "+04".
        zone_name = f"UTC{zone_name}"
    return f"{local.day} {local:%b %Y, %H:%M} {zone_name}"


@register.filter
def lead_in(label: str) -> str:
    """End a label with a colon so that text can follow it, unless it is a question."""
    return label if label.endswith("?") else f"{label}:"


@register.simple_block_tag
def table(content: str, label: str, two_line: bool = False) -> str:
    """Wrap rows in a table that scrolls by itself on a narrow screen, also by keyboard.

    With `two_line`, a phone shows each row as two lines instead. The row's `th` and any cell of the class
    `corner` are on the first. The other cells follow, each after the words in its `data-label`.
    """
    return format_html(
        '<div class="scroll" role="region" tabindex="0" aria-label="Table: {}"><table{}>{}</table></div>',
        label,
        SafeString(' class="two-line"') if two_line else "",
        content,
    )


@register.simple_tag(takes_context=True)
def nav_link(
    context: template.Context, label: str, name: str, *args: object, exact: bool = False, also: str = ""
) -> str:
    """Render a link to the route `name`, marked as current on that page and on the pages below it.

    With `exact`, the pages below it do not count. `also` names further routes, with spaces between them: the
    link is marked on their pages and on those below them too.
    """
    url = _address(name, args)
    here = context["request"].path
    is_current = (here == url) if exact else here.startswith(url)
    if not is_current:
        is_current = any(here.startswith(_address(other, args)) for other in also.split())
    aria_current = "page" if is_current else "false"
    return format_html('<a href="{}" aria-current="{}">{}</a>', url, aria_current, label)


@lru_cache(maxsize=4096)
def _address(name: str, args: tuple[object, ...]) -> str:
    """Give a route's address. Every page's menus ask for the same ones, and Django is slow to make them."""
    return reverse(name, args=args)


@register.simple_tag(takes_context=True)
def sort_heading(context: template.Context, label: str, column: str, style: str = "") -> str:
    """Render a heading that sorts the table by its column. A second click reverses the order.

    The template's context must have the `order` that `paging.sorted_page` gives.
    """
    order = context["order"]
    query = context["request"].GET.copy()
    query.pop("page", None)
    descending = f"-{column}"
    query["sort"] = descending if order == column else column
    state = {column: "ascending", descending: "descending"}.get(order, "none")
    return format_html(
        '<th class="{}" aria-sort="{}"><a href="?{}">{}</a></th>', style, state, query.urlencode(), label
    )


@register.inclusion_tag("parts/pager.html", takes_context=True)
def pager(context: template.Context, page: Page, parameter: str = "page") -> dict[str, Any]:
    """Render the links to a table's previous and next pages.

    Where a page has several tables, give each its own `parameter`. Its links then lead to the element with
    that id.
    """

    def link(number: int) -> str:
        query = context["request"].GET.copy()
        query[parameter] = number
        fragment = "" if parameter == "page" else f"#{parameter}"
        return f"?{query.urlencode()}{fragment}"

    return {
        "page": page,
        "parameter": parameter,
        "previous": link(page.number - 1) if page.has_previous() else None,
        "next": link(page.number + 1) if page.has_next() else None,
    }


@register.filter
def percent(share: float, decimals: int = 1) -> str:
    """Write a share as a percentage: 0.125 becomes "12.5%"."""
    return f"{share:.{decimals}%}"


@register.filter
def grouped(number: int) -> str:
    """Write a number with commas between the thousands."""
    return f"{number:,}"


@register.filter
def significant(number: float, digits: int = 4) -> str:
    """Round a quantity of any size to significant digits, but keep every digit before the decimal point."""
    if abs(number) >= 10**digits:
        return f"{number:,.0f}"
    shortened = float(f"{number:.{digits}g}")
    return f"{shortened:,.15g}"


@register.filter
def rounded(number: float, decimals: int = 2) -> str:
    """Round to at most this many decimals, without the zeros that would end the fraction."""
    return f"{round(number, decimals):,.15g}"
