"""The fixtures that any test can ask for by name."""

import pytest
from django.conf import settings
from django.utils import timezone

from tests.randomization.kits.factories import KITS
from tests.support import database
from tests.support.drafts import Drafts
from tests.support.factories import BLOCKS, TrialFixture, UserFactory
from trialsite import home
from trialsite.accounts import throttling
from trialsite.server import installation
from trialsite.server.models import Installation

_TRUE_CLOCK = timezone.now


@pytest.fixture(autouse=True)
def fresh_allowances():
    """All tests come from one address, and together they would pass its limit."""
    throttling.allowances = throttling.Allowances()


@pytest.fixture
def users(db):
    return UserFactory()


@pytest.fixture(scope="session")
def drafts():
    return Drafts()


@pytest.fixture
def make_trial(users, drafts, monkeypatch, request):
    """`make_trial(method, activate=True, blinding="double", ...)` gives a `TrialFixture`."""

    def make(method=BLOCKS, *, activate=True, **options):
        # A copy would show nothing of what the test has changed, and would write nothing to the log.
        if _has_patched(monkeypatch) or _has_changed_settings() or "caplog" in request.fixturenames:
            return TrialFixture.create(users, method, activate=activate, **options)
        return drafts.start(users, method, activate=activate, **options)

    return make


def _has_patched(monkeypatch):
    """The clock counts however it was changed, since a copy has the times of its original."""
    return bool(monkeypatch._setattr or monkeypatch._setitem) or timezone.now is not _TRUE_CLOCK


def _has_changed_settings():
    """Settings that are overridden have no module."""
    return settings.SETTINGS_MODULE is None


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
