"""An operator's own database and broker."""

from contextlib import closing

import pytest
from django.db import connection

from tests.support.database import owner_connection
from tests.support.harness import Server, free_port, refusal
from trialsite.errors import Unavailable
from trialsite.server import installation, privileges, schema


def test_an_unreachable_database_is_refused_without_showing_its_password(tmp_path):
    server = Server(tmp_path, DATABASE_URL=f"postgresql://ann:hunter2@127.0.0.1:{free_port()}/trials")
    message = refusal(server.run_serve())
    assert "Cannot use the database" in message
    assert "hunter2" not in message
    assert not server.home.key_file.exists()


@pytest.mark.django_db(transaction=True)
@pytest.mark.parametrize(
    ("encoding", "advice"), [("UTF8", "database's owner"), ("LATIN1", "ENCODING 'UTF8'")]
)
def test_an_unfit_database_is_refused_with_the_way_out(monkeypatch, encoding, advice):
    guest = connection.copy()
    guest.settings_dict.update(NAME="unfit", USER="guest", PASSWORD="guest")
    monkeypatch.setattr(installation, "connection", guest)
    monkeypatch.setattr(privileges, "connection", guest)
    monkeypatch.setattr(schema, "connection", guest)
    with closing(owner_connection()) as owner, owner.cursor() as cursor:
        cursor.execute("CREATE ROLE guest LOGIN PASSWORD 'guest'")
        cursor.execute(f"CREATE DATABASE unfit TEMPLATE template0 ENCODING '{encoding}' LOCALE 'C'")
        try:
            with pytest.raises(Unavailable, match=advice):
                installation.prepare(demo=False)
        finally:
            guest.close()
            cursor.execute("DROP DATABASE unfit WITH (FORCE)")
            cursor.execute("DROP ROLE guest")
