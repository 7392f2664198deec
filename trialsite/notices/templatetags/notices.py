"""The template tag for the link to a person's notices."""

from django import template

from trialsite.accounts.actors import Actor
from trialsite.notices import inbox
from trialsite.web.tags import nav_link

register = template.Library()


@register.simple_tag(takes_context=True)
def notices_link(context: template.Context) -> str:
    """Render the navigation's link to the notices, with the number that are unread."""
    count = inbox.unread(Actor.of(context["request"]))
    if count > inbox.MOST_COUNTED:
        label = f"Notices ({inbox.MOST_COUNTED}+)"
    elif count:
        label = f"Notices ({count})"
    else:
        label = "Notices"
    return nav_link(context, label, "notices")
