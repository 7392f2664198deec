"""A throw-away PostgreSQL for the tests that ask for a database, and the rule for browser tests."""

import gc
import os
import shutil

import pytest
from django.conf import settings
from django.db import connection
from django.test import TransactionTestCase

from tests.support import database
from trialsite.home import Home
from trialsite.server.postgres import Postgres

pytest_plugins = ["tests.support.fixtures", "tests.support.fonts"]

# These take longest. One that started last would run on alone, after all the other tests had finished.
STARTED_FIRST = (
    "tests/trialsite/server/test_serve.py",
    "tests/access/",
    "tests/browser/",
    "tests/trialsite/server/",
    "tests/trialsite/notices/",
    "tests/trialsite/test_cli.py",
    "tests/stored/",
    "tests/trialsite/web/test_forms.py",
    "tests/limits/test_schema.py",
)


def pytest_configure():
    if settings.configured:
        settings.PASSWORD_HASHERS = ["django.contrib.auth.hashers.MD5PasswordHasher"]
        # Or every new test client would index the static files.
        settings.WHITENOISE_AUTOREFRESH = True


@pytest.hookimpl(trylast=True)
def pytest_collection_modifyitems(items):
    """Put the long files first. The tests of a file keep the order that pytest-django gave them."""

    def place(item):
        matches = (at for at, start in enumerate(STARTED_FIRST) if item.nodeid.startswith(start))
        return next(matches, len(STARTED_FIRST))

    items.sort(key=place)


def pytest_collection_finish():
    """Spares the garbage collector from walking every imported module again and again."""
    gc.freeze()
    gc.set_threshold(50_000, 20, 50)


@pytest.fixture(scope="session")
def database_home(tmp_path_factory):
    """The data folder of a running PostgreSQL. Each xdist worker gets its own."""
    home = Home(tmp_path_factory.mktemp("database"))
    with Postgres(home, disposable=True).start():
        yield home


@pytest.fixture(scope="session")
def django_db_modify_db_settings(database_home):
    """pytest-django asks for this before it makes and migrates the test database, which the owner does."""
    owner = database_home.database_parameters()
    database.OWNER_LOGIN.update(USER=owner["user"], PASSWORD=owner["password"])
    # No thread keeps a connection after its request, unless a fixture knows when that thread ends.
    connection.settings_dict.update(database.OWNER_LOGIN, HOST=owner["host"], CONN_MAX_AGE=0)


@pytest.fixture(scope="session")
def django_db_setup(django_db_setup, django_db_blocker, database_home):
    """Grant as a set-up does, and then log every thread's connection in as the application."""
    from trialsite.server import privileges  # It imports models, which Django has loaded only by now.

    with django_db_blocker.unblock(), pytest.MonkeyPatch.context() as patch:
        patch.setenv("TRIALSITE_HOME", str(database_home.folder))
        database.harden()
        privileges.grant()
        database.allow_acting_as_owner()
        connection.close()
    application = database_home.database_parameters(owner=False)
    connection.settings_dict.update(USER=application["user"], PASSWORD=application["password"])
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(TransactionTestCase, "_fixture_teardown", lambda _: database.clear())
        yield
    connection.settings_dict.update(database.OWNER_LOGIN)  # To drop the test database.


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
