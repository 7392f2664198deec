"""One real installation, started and stopped as its operator would. The order only saves restarts."""

import json
import socket
from shutil import rmtree
from zipfile import ZipFile

import psutil
import psycopg
import pytest
from django.contrib.auth import get_user_model
from psycopg.sql import SQL, Identifier

from benchmarks import faults, freezing
from tests.support.harness import Server, eventually, free_port, living, refusal
from trialsite.server.postgres import Postgres

SERVICES = {"postgres", "broker", "gunicorn", "worker", "mail", "beat"}


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    folder = tmp_path_factory.mktemp("serve") / "Études, 100% sûres"
    folder.mkdir()
    with Server(folder, WEB_CONCURRENCY="1", **faults.NO_RATE_LIMIT).start() as server:
        yield server


@pytest.fixture
def running(server):
    return server if server.process.poll() is None else server.start()


@pytest.fixture
def stopped(server):
    server.stop()
    return server


def addresses(server):
    with server.connect() as database:
        query = SQL("SELECT email FROM {}").format(Identifier(get_user_model()._meta.db_table))
        return [email for (email,) in database.execute(query)]


def test_a_first_start_runs_every_service_and_is_healthy(running):
    assert running.status() == 200
    assert set(running.services()) == SERVICES
    _address, _folder, advice, command = filter(None, running.output.splitlines())  # No sign-in, no warning.
    assert advice.startswith("There is no account yet.")
    assert command.endswith("trialsite adduser you@example.org --admin --can-create-trials")


def test_the_generated_secrets_differ_and_are_private(running):
    files = running.home.key_file, running.home.password_file
    key, password = (bytes.fromhex(file.read_text()) for file in files)
    assert len(key) == len(password) == 32
    assert key != password
    assert all(path.stat().st_mode & 0o077 == 0 for path in (*files, running.home.folder))


def test_the_database_is_durable_and_wants_its_password(running):
    with running.connect() as database:
        query = "SELECT current_setting('fsync'), current_setting('synchronous_commit')"
        assert database.execute(query).fetchone() == ("on", "on")
    with pytest.raises(psycopg.OperationalError, match="password authentication failed"):
        psycopg.connect(**running.home.database_parameters() | {"password": "wrong"})


def test_only_the_site_listens_on_a_port_and_only_on_this_machine(running):
    services = running.services()
    ports = {
        tuple(link.laddr)
        for name in ("gunicorn", "broker")
        for link in services[name].net_connections()
        if link.status == psutil.CONN_LISTEN
    }
    assert ports == {("127.0.0.1", running.port)}
    with running.connect() as database:
        assert database.execute("SHOW listen_addresses").fetchone() == ("",)


def test_jobs_give_way_to_enrolment(running):
    services = running.services()
    assert services["worker"].nice() > services["mail"].nice() > services["gunicorn"].nice()
    assert services["gunicorn"].nice() == services["postgres"].nice()


def test_a_second_copy_is_refused_and_told_of_the_first(running):
    message = refusal(running.run("serve", "--port", str(free_port())))
    assert f"process {running.process.pid}, port {running.port}" in message
    assert running.status() == 200


def test_a_taken_port_is_refused_before_anything_is_made(tmp_path):
    server = Server(tmp_path)
    with socket.create_server(("127.0.0.1", server.port)):
        assert f"Port {server.port} is already in use" in refusal(server.run_serve())
    assert not server.home.folder.exists()


def test_a_scheduler_that_dies_is_started_again(running):
    before = running.services()["beat"]
    before.kill()
    eventually(lambda: running.services().get("beat") not in (None, before))


def test_no_answer_is_lost_when_each_part_is_killed_and_one_frozen_during_enrolment(running):
    # PostgreSQL ends an idle transaction that holds a trail after 3 seconds.
    freezes = [freezing.Freeze(freezing.HOLDING_TRAIL, 3.5)]
    kills = len(faults.VICTIMS)
    figures = faults.campaign(running, seed=1, kills=kills, enrolments=140, clients=3, freezes=freezes)
    assert set(figures.kills) == set(faults.VICTIMS)
    assert figures.cut_off == 1
    assert figures.retries > 0
    assert f"Allocations: {figures.enrolments}." in figures.verdict


def test_the_services_use_the_role_that_cannot_rewrite_history(running):
    assert running.status() == 200
    with running.connect() as database:
        query = "SELECT DISTINCT usename FROM pg_stat_activity WHERE application_name = 'trialsite'"
        assert database.execute(query).fetchall() == [("trialsite_app",)]
    with (
        psycopg.connect(**running.home.database_parameters(owner=False)) as database,
        pytest.raises(psycopg.errors.InsufficientPrivilege),
    ):
        database.execute("SET session_replication_role = replica")


def test_the_scheduler_takes_checkpoints(running):
    def noted():
        found = json.loads(running.home.checkpoint_file.read_text())["checkpoints"]
        return [(point["chain"], point["sequence"]) for point in found]

    running.home.checkpoint_file.unlink()
    eventually(running.home.checkpoint_file.exists)
    with running.connect() as database:
        lengths = database.execute("SELECT chain, count(*) FROM audit_entry GROUP BY chain ORDER BY chain")
        assert noted() == lengths.fetchall()


def test_a_backup_can_be_made_while_serving(running, tmp_path):
    done = running.run("backup", str(tmp_path / "backup.zip"))
    assert str(running.home.key_file) in done.stdout, done.stderr
    with ZipFile(tmp_path / "backup.zip") as backup:
        assert backup.read("tables/accounts_person.tsv").count(b"\n") == len(addresses(running))


def test_sigterm_stops_everything_in_good_order(running):
    children = running.processes()
    assert running.stop() == 0
    assert not living(children)
    assert not running.home.scratch.exists()
    assert (running.home.folder / "postgres.log").read_text().endswith("database system is shut down\n")
    assert "Traceback" not in running.output


def test_a_missing_key_is_refused_and_not_replaced(stopped, tmp_path):
    key = stopped.home.key_file
    key.rename(tmp_path / "key")
    try:
        assert f"{key} is missing" in refusal(stopped.run_serve())
        assert not key.exists()
    finally:
        (tmp_path / "key").rename(key)


def test_a_person_can_be_added_while_nothing_runs(stopped):
    stopped.token("while-stopped@example.org")
    assert not list(stopped.home.folder.glob("postgres/postmaster.pid"))
    with Postgres(stopped.home).start():
        assert "while-stopped@example.org" in addresses(stopped)


def test_killing_the_supervisor_leaves_no_orphans(stopped):
    stopped.launch()
    eventually(lambda: set(stopped.services()) == SERVICES)
    children = stopped.processes()
    stopped.process.kill()
    stopped.process.wait()
    eventually(lambda: not living(children))
    assert stopped.status() is None
    rmtree(stopped.home.scratch, ignore_errors=True)
