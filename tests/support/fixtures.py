"""The fixtures that any test can ask for by name."""

from functools import partial

import pytest

from tests.randomization.kits.factories import KITS
from tests.support import database
from tests.support.factories import TrialFixture, UserFactory
from trialsite import home
from trialsite.accounts import throttling
from trialsite.server import installation
from trialsite.server.models import Installation


@pytest.fixture(autouse=True)
def fresh_allowances(monkeypatch):
    """All tests come from one address, and together they would pass its limit."""
    monkeypatch.setattr(throttling, "allowances", throttling.Allowances())


@pytest.fixture
def users(db):
    return UserFactory()


@pytest.fixture
def make_trial(users):
    """`make_trial(method, activate=True, blinding="double", ...)` gives a `TrialFixture`."""
    return partial(TrialFixture.create, users)


@pytest.fixture
def trial(make_trial):
    """An active open trial of two arms at two sites, with one list in blocks of 4."""
    return make_trial()


@pytest.fixture
def draft(make_trial):
    return make_trial(activate=False)


@pytest.fixture
def fixed_secret(monkeypatch):
    """Every trial activated in the test gets the same secret."""
    monkeypatch.setattr("randomization.activation.new_secret", lambda: bytes(range(32)))


@pytest.fixture
def kit_trial(make_trial):
    """An active double-blind trial with kits, and as yet no stock."""
    return make_trial(**KITS, roles=("investigator", "pharmacist", "monitor"))


@pytest.fixture
def installed(db, monkeypatch, tmp_path):
    """The tests' database as an installation, with a data folder."""
    monkeypatch.setenv("TRIALSITE_HOME", str(tmp_path / "home"))
    with database.as_owner():
        Installation.objects.create(is_demo=False, key_fingerprint=installation.fingerprint())
    return home.current()


@pytest.fixture
def superuser(db):
    """Runs statements past every trigger and foreign key."""
    return database.tamper
