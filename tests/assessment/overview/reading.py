"""Reads the home page and the overview as a person would."""

import re
from datetime import UTC, datetime, timedelta
from html import unescape

from django.utils import timezone

from tests.support.factories import text_of

START = datetime(2024, 1, 1, 12, tzinfo=UTC)


def clock(monkeypatch):
    """Stop the clock at `START`, and give a function that moves it to some time after that."""

    def move(**later):
        monkeypatch.setattr(timezone, "now", lambda: START + timedelta(**later))

    move()
    return move


def words(markup):
    return " ".join(unescape(re.sub(r"<[^>]+>", " ", markup)).split())


def main_of(response):
    assert response.status_code == 200
    return text_of(response).partition("<main")[2]


def home_of(user):
    """A new browser, because the clock may have moved past the end of a session."""
    vars(user).pop("browser", None)
    return main_of(user.browser.get("/"))


def rows_of(markup):
    """Map each trial's code to the markup of its row, in the table's order."""
    rows = re.findall(r"<tr>(.*?)</tr>", markup.partition("<tbody>")[2], re.DOTALL)
    return {words(row).split()[0]: row for row in rows}
