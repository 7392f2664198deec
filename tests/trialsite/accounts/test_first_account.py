"""An installation with no account says how to make the first one."""

import html
import io
import re

from django.core.management import call_command

from tests.support.factories import text_of


def test_the_sign_in_page_gives_a_command_that_works_and_then_stops_giving_it(client, installed):
    page = text_of(client.get("/", follow=True))
    _, *arguments = html.unescape(re.search("<code>(.*?)</code>", page)[1]).split()
    printed = io.StringIO()
    call_command(*arguments, stdout=printed)
    assert "adduser" not in text_of(client.get("/", follow=True))
    password = printed.getvalue().split()[-1]
    home = client.post("/sign-in/", {"username": "you@example.org", "password": password}, follow=True)
    assert home.context["user"].is_admin
