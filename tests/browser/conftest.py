"""Chromium against a live server. `visit("clerk", "/trials/T/")` gives a page, signed in as that member."""

import pytest
from django.db import connection, connections
from playwright.sync_api import sync_playwright

PHONE = {"width": 360, "height": 740}


@pytest.fixture(scope="package")
def browser(chromium):
    """One Chromium serves this folder's files for as long as they follow each other."""
    # Playwright runs an event loop in this thread, which Django mistakes for asynchronous code.
    with pytest.MonkeyPatch.context() as patch, sync_playwright() as playwright:
        patch.setenv("DJANGO_ALLOW_ASYNC_UNSAFE", "1")
        yield playwright.chromium.launch(executable_path=chromium, args=["--no-sandbox", "--disable-gpu"])
        # Django gives the event loop a connection of its own, which would outlive the test database.
        connections.close_all()


@pytest.fixture
def kept_connections():
    """Each of the live server's threads keeps its database connection, as a real web worker's threads do.

    Connecting costs more than most pages. Django closes the connection when the browser closes its socket.
    """
    with pytest.MonkeyPatch.context() as patch:
        patch.setitem(connection.settings_dict, "CONN_MAX_AGE", None)
        yield


@pytest.fixture
def visit(browser, live_server, transactional_db, kept_connections, users, settings):
    """JavaScript is off unless asked for. With no name, the page is a visitor's."""
    settings.PUBLIC_URL = live_server.url
    contexts = []

    def open_page(name=None, path="/", *, script=False):
        context = browser.new_context(base_url=live_server.url, viewport=PHONE, java_script_enabled=script)
        contexts.append(context)
        context.set_default_timeout(30_000)
        if name:
            cookies = users[name].browser.cookies.values()
            context.add_cookies([{"name": c.key, "value": c.value, "url": live_server.url} for c in cookies])
        page = context.new_page()
        page.goto(path)
        return page

    yield open_page
    for context in contexts:
        context.close()
