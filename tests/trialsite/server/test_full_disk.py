import os
import shutil
import subprocess

import psycopg
import pytest
from django.db import OperationalError, connection

from tests.support.database import as_owner
from tests.support.factories import patient
from trialsite import home
from trialsite.errors import Unavailable
from trialsite.failures import one_line
from trialsite.server.postgres import Postgres


@pytest.fixture
def small_disk(tmp_path, monkeypatch):
    if subprocess.run(
        ["mount", "-t", "tmpfs", "-o", "size=80m", "tmpfs", tmp_path], capture_output=True
    ).returncode:
        pytest.skip("This account may not mount a tmpfs.")
    monkeypatch.setenv("TRIALSITE_HOME", str(tmp_path))
    yield home.current()
    shutil.rmtree(home.current().scratch, ignore_errors=True)
    subprocess.run(["umount", "--lazy", tmp_path], check=True)


def test_a_database_on_a_full_disk_says_so_and_has_lost_nothing_once_there_is_room(small_disk):
    filler = small_disk.folder / "filler"
    with (
        Postgres(small_disk).start(),
        psycopg.connect(**small_disk.database_parameters(), autocommit=True) as link,
    ):
        link.execute("CREATE TABLE kept AS SELECT 1")
        with filler.open("wb") as file:
            os.posix_fallocate(file.fileno(), 0, shutil.disk_usage(filler).free)
        with pytest.raises(OperationalError) as error, connection.wrap_database_errors:
            link.execute("INSERT INTO kept SELECT generate_series(1, 100000)")
        assert f"disk that holds {small_disk.folder} is full" in one_line(error.value)
    with filler.open("ab") as file:
        os.posix_fallocate(file.fileno(), filler.stat().st_size, shutil.disk_usage(filler).free)
    with pytest.raises(Unavailable, match="is full"):
        Postgres(small_disk).start()
    filler.unlink()
    with Postgres(small_disk).start(), psycopg.connect(**small_disk.database_parameters()) as link:
        assert link.execute("SELECT count(*) FROM kept").fetchone() == (1,)


def test_an_enrolment_that_meets_a_full_disk_is_refused_and_uses_nothing(make_trial):
    trial = make_trial(roles=["investigator"])
    api = trial.api("investigator")
    with as_owner(), connection.cursor() as cursor:
        cursor.execute(
            "CREATE FUNCTION no_room() RETURNS trigger LANGUAGE plpgsql AS 'BEGIN RAISE disk_full; END';"
            "CREATE TRIGGER no_room BEFORE INSERT ON audit_entry EXECUTE FUNCTION no_room()"
        )
    refused = api.post("patients/", patient(1))
    with as_owner(), connection.cursor() as cursor:
        cursor.execute("DROP TRIGGER no_room ON audit_entry")
    assert refused.status_code == 503
    assert "disk is full" in refused.json()["detail"]
    assert api.post("patients/", patient(2)).json()["number"] == 1


def test_health_fails_before_the_disk_is_quite_full(installed, client, monkeypatch):
    installed.folder.mkdir()
    assert client.get("/health/").status_code == 200
    monkeypatch.setattr("trialsite.failures.LEAST_FREE_BYTES", 2**60)
    assert client.get("/health/").json()["detail"] == "The database's disk is full."
