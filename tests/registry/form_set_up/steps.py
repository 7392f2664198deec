"""Fills in the set-up pages as a browser would: what a page shows is sent back, but for the changes."""

import html
from html.parser import HTMLParser

from django.contrib.messages import get_messages

from tests.support.factories import text_of


class Answers(HTMLParser):
    """The values that the forms in a page's `main` would send if nobody touched them."""

    def __init__(self, page):
        super().__init__()
        self.values = {}
        self.list_name = None
        self.text_name = None
        self.feed(page[page.index("<main") :])

    def handle_starttag(self, tag, attributes):
        given = dict(attributes)
        if tag == "input" and (given["type"] not in ("radio", "checkbox") or "checked" in given):
            self.values[given["name"]] = given.get("value", "on" if given["type"] == "checkbox" else "")
        elif tag == "select":
            self.list_name = given["name"]
        elif tag == "option" and "selected" in given:
            self.values[self.list_name] = given["value"]
        elif tag == "textarea":
            self.text_name = given["name"]

    def handle_data(self, text):
        if self.text_name:
            self.values[self.text_name] = text
            self.text_name = None


def answers_on(response):
    assert response.status_code == 200
    return Answers(text_of(response)).values


def opened(trial, path):
    return answers_on(trial.page("coordinator", path))


def send(trial, path, **changes):
    """Open a page, change some answers, and send it. None clears a tick box."""
    answers = opened(trial, path) | changes
    return trial.page("coordinator", path, {name: text for name, text in answers.items() if text is not None})


def save(trial, path, **changes):
    """Send a page that must be accepted, and give the message that follows."""
    response = send(trial, path, **changes)
    assert response.status_code == 302, errors_of(response)
    return str(list(get_messages(response.wsgi_request))[-1])


def errors_of(response):
    return {name: " ".join(errors) for name, errors in response.context["form"].errors.items()}


def words_of(response):
    """The text of a page's `main`, without markup."""
    page = text_of(response)
    parts = []
    reader = HTMLParser()
    reader.handle_data = parts.append
    reader.feed(page[page.index("<main") :].replace("<li", " <li"))
    return " ".join(html.unescape("".join(parts)).split())
