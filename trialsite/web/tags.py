"""Template filters and tags, available in every template."""

from datetime import datetime
from typing import Any
from zoneinfo import ZoneInfo

from django import template
from django.core.paginator import Page
from django.urls import reverse
from django.utils.html import format_html

from trialsite.web import outlines

register = template.Library()
register.filter(outlines.plain)
register.filter(outlines.outline)


@register.filter
def when(moment: datetime, zone: str = "UTC") -> str:
    local = moment.astimezone(ZoneInfo(zone))
    name = local.tzname() or ""
    return f"{local.day} {local:%b %Y, %H:%M} {name if name.isalpha() else 'UTC' + name}"


@register.filter
def lead_in(label: str) -> str:
    return label if label.endswith("?") else f"{label}:"


@register.simple_block_tag
def table(content: str, label: str) -> str:
    """A table that scrolls by itself on a narrow screen, also by keyboard."""
    return format_html(
        '<div class="scroll" role="region" tabindex="0" aria-label="Table: {}"><table>{}</table></div>',
        label,
        content,
    )


@register.simple_tag(takes_context=True)
def nav_link(
    context: template.Context, label: str, name: str, *args: object, exact: bool = False, also: str = ""
) -> str:
    """It is marked on its page and those below, and `also` on the named pages and those below them."""
    url = reverse(name, args=args)
    here = context["request"].path
    current = here == url if exact else here.startswith(url)
    current = current or any(here.startswith(reverse(other, args=args)) for other in also.split())
    return format_html('<a href="{}" aria-current="{}">{}</a>', url, "page" if current else "false", label)


@register.simple_tag(takes_context=True)
def sort_heading(context: template.Context, label: str, column: str, style: str = "") -> str:
    """The heading of a column that the page's `order` knows. A second click turns the order round."""
    order = context["order"]
    query = context["request"].GET.copy()
    query.pop("page", None)
    query["sort"] = f"-{column}" if order == column else column
    state = {column: "ascending", f"-{column}": "descending"}.get(order, "none")
    return format_html(
        '<th class="{}" aria-sort="{}"><a href="?{}">{}</a></th>', style, state, query.urlencode(), label
    )


@register.inclusion_tag("parts/pager.html", takes_context=True)
def pager(context: template.Context, page: Page, parameter: str = "page") -> dict[str, Any]:
    def link(number: int) -> str:
        query = context["request"].GET.copy()
        query[parameter] = number
        return f"?{query.urlencode()}" + ("" if parameter == "page" else f"#{parameter}")

    return {
        "page": page,
        "parameter": parameter,
        "previous": page.has_previous() and link(page.number - 1),
        "next": page.has_next() and link(page.number + 1),
    }


@register.filter
def percent(share: float, decimals: int = 1) -> str:
    return f"{share:.{decimals}%}"


@register.filter
def grouped(number: int) -> str:
    return f"{number:,}"


@register.filter
def significant(number: float, digits: int = 4) -> str:
    """For a quantity of any size. Whole numbers keep all their digits."""
    return f"{number:,.0f}" if abs(number) >= 10**digits else f"{float(f'{number:.{digits}g}'):,.15g}"


@register.filter
def rounded(number: float, decimals: int = 2) -> str:
    """Without the zeros that end a fraction."""
    return f"{round(number, decimals):,.15g}"
