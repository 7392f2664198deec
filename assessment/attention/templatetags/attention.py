"""The tags that show what needs attention on other features' pages."""

from typing import Any

from django import template

from assessment.attention import finding
from assessment.attention.items import Item, Level, grouped
from trialsite.trials.access import Access
from trialsite.trials.models import Site, Trial

register = template.Library()

# A panel shows this many items of each kind, and links to the rest.
ITEMS_OF_A_KIND = 3


@register.inclusion_tag("attention/panel.html")
def attention_panel(access: Access, site: Site | None = None) -> dict[str, Any]:
    """Render what needs the reader's attention in the trial.

    With `site`, render the items of that site, and those of the whole trial that are urgent.
    """
    items = finding.find(access)
    if site:
        items = [item for item in items if item.site == site or _is_urgent_everywhere(item)]
    pressing = [item for item in items if item.kind.level != Level.NOTE]
    # Notes are folded away behind anything more pressing, so that they do not push the page's own work down.
    shown = pressing or items
    return {
        "trial": access.trial,
        "site": site,
        "is_overview": site is None,
        "groups": grouped(shown),
        "notes": grouped(items[len(shown) :]),
        "most": ITEMS_OF_A_KIND,
    }


@register.inclusion_tag("attention/before_activation.html")
def attention_before_activation(access: Access) -> dict[str, Any]:
    """Render what needs attention in a draft, as a warning on the review before its activation."""
    return {"trial": access.trial, "groups": grouped(finding.find(access)), "most": ITEMS_OF_A_KIND}


@register.simple_tag
def item_path(item: Item, trial: Trial) -> str:
    """Give the address of an item's link."""
    return item.path(trial)


@register.filter
def beyond(items: list[Item], shown: int) -> int:
    """Count the items that are left when some have been shown."""
    return len(items) - shown


def _is_urgent_everywhere(item: Item) -> bool:
    return item.site is None and item.kind.level == Level.URGENT
