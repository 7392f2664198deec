"""A throw-away PostgreSQL for the tests that ask for a database, and the rule for browser tests."""

import gc
import os
import shutil

import pytest
from django.conf import settings
from django.db import connection, transaction

from trialsite.home import Home
from trialsite.server.postgres import Postgres

pytest_plugins = ["tests.support.fixtures"]


def pytest_configure():
    if settings.configured:
        settings.PASSWORD_HASHERS = ["django.contrib.auth.hashers.MD5PasswordHasher"]
        # Or every new test client would index the static files.
        settings.WHITENOISE_AUTOREFRESH = True


def pytest_collection_finish():
    """Spares the garbage collector from walking every imported module again and again."""
    gc.freeze()
    gc.set_threshold(20_000, 20, 50)


@pytest.fixture(scope="session")
def django_db_modify_db_settings(tmp_path_factory):
    """pytest-django asks for this before it makes the test database; each xdist worker gets a server."""
    home = Home(tmp_path_factory.mktemp("database"))
    with Postgres(home, disposable=True).start(), pytest.MonkeyPatch.context() as patch:
        given = home.database_parameters()
        # The threads of `live_server` would never close a persistent connection.
        connection.settings_dict.update(
            HOST=given["host"], USER=given["user"], PASSWORD=given["password"], CONN_MAX_AGE=0
        )
        patch.setattr(type(connection.ops), "execute_sql_flush", flush_past_triggers)
        yield


def flush_past_triggers(operations, statements):
    """Append-only tables refuse TRUNCATE, which is how Django clears up after a test that commits."""
    with transaction.atomic(operations.connection.alias), operations.connection.cursor() as cursor:
        cursor.execute("SET LOCAL session_replication_role = replica")
        for statement in statements:
            cursor.execute(statement)


@pytest.fixture(scope="session")
def chromium():
    """The path of the browser, for Playwright's `executable_path`."""
    return find_chromium()


def find_chromium():
    """The headless shell has the same engine, and loads a page in much less time."""
    names = ("chromium-headless-shell", "chromium", "chromium-browser", "google-chrome")
    return next(filter(None, map(shutil.which, names)), None)


@pytest.hookimpl(tryfirst=True)
def pytest_runtest_setup(item):
    if item.get_closest_marker("browser") and not find_chromium():
        (pytest.fail if os.environ.get("CI") else pytest.skip)("Browser tests need Chromium on PATH.")
