"""What the tests of members and notices share: reading notices, and answering a confirmation page."""

from html.parser import HTMLParser

from tests.support.factories import PASSWORD, text_of
from trialsite.notices.models import Notice, Text


def told(words):
    """The names of those who have a notice with these words in its subject, once for each notice."""
    found = [notice for notice in Notice.objects.all() if words in Text.of(notice).subject]
    return sorted(notice.email.partition("@")[0] for notice in found)


def texts_for(name):
    return [Text.of(notice) for notice in Notice.objects.filter(email=f"{name}@example.org").order_by("pk")]


def role_id(trial, name):
    return trial.model.memberships.get(email=f"{name}@example.org", removed_at=None).pk


class _HiddenInputs(HTMLParser):
    def __init__(self, page):
        super().__init__()
        self.values = {}
        self.feed(text_of(page))

    def handle_starttag(self, tag, attributes):
        given = dict(attributes)
        if tag == "input" and given.get("type") == "hidden":
            self.values.setdefault(given["name"], []).append(given.get("value", ""))


def send_back(page, **typed):
    """Send a page's form as a browser would, with its hidden inputs and what is typed."""
    return page.client.post(page.request["PATH_INFO"], _HiddenInputs(page).values | typed)


def sign(page):
    return send_back(page, password=PASSWORD)
