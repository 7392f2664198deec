import pytest
from django.contrib.auth import get_user_model
from django.core.management import call_command
from django.db import connection
from django.db.migrations.recorder import MigrationRecorder

from tests.support.database import as_owner
from trialsite.errors import Conflict, Unavailable
from trialsite.server import installation
from trialsite.server.models import Installation

pytestmark = pytest.mark.django_db


@pytest.fixture
def start(monkeypatch):
    @as_owner()
    def start(*, demo):
        monkeypatch.setenv("TRIALSITE_DEMO", str(int(demo)))
        installation.prepare(demo=demo)

    return start


def test_the_migrations_match_the_models():
    call_command("makemigrations", check=True, dry_run=True)


def test_demo_data_is_refused_by_a_database_that_is_real_or_not_set_up(start):
    with pytest.raises(Conflict):
        installation.require_demo()
    start(demo=False)
    with pytest.raises(Conflict):
        installation.require_demo()


def test_a_demo_cannot_be_served_as_a_real_installation(start):
    start(demo=True)
    installation.require_demo()
    with pytest.raises(Conflict, match="is a demo"):
        start(demo=False)


def test_a_real_installation_refuses_to_become_a_demo(start):
    start(demo=False)
    with pytest.raises(Conflict, match="real installation"):
        start(demo=True)


def test_a_later_releases_database_is_refused(start):
    with as_owner():
        MigrationRecorder(connection).record_applied("registry", "9999_later")
    with pytest.raises(Unavailable, match="later release"):
        start(demo=False)


def test_a_database_with_people_in_it_never_becomes_a_demo(start):
    get_user_model().objects.create(email="ann@example.org")
    with pytest.raises(Conflict, match="real installation"):
        start(demo=True)
    with as_owner():
        installation.prepare(demo=None)
    assert not Installation.objects.get().is_demo


def test_a_wrong_key_is_refused(start, monkeypatch):
    start(demo=False)
    monkeypatch.setattr("trialsite.home.master_key", lambda: b"\xab" * 32)
    with pytest.raises(Unavailable, match="not the key"):
        start(demo=False)


def test_health_needs_an_installation_with_this_key(client, start):
    assert client.get("/health/").status_code == 503
    start(demo=False)
    assert client.get("/health/").json() == {"status": "ok"}
    with as_owner():
        Installation.objects.update(key_fingerprint="0" * 64)
    assert client.get("/health/").status_code == 503
