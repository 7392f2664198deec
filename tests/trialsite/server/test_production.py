"""An embedded installation moves to the services of docker/compose.yaml. The tests run in order."""

import json
import os
import re
import socket
import tempfile
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path

import psycopg
import pytest
from django.db import transaction

from benchmarks.faults import JOB
from tests.support.database import as_owner
from tests.support.deployment import DOCKER, MISSING, Deployment, make_env, services
from tests.support.factories import TrialFixture, UserFactory, patient
from tests.support.harness import PROGRAM, eventually, living, program_of, refusal
from trialsite import home
from trialsite.celery import app
from trialsite.server import installation
from trialsite.server.backups.saving import save
from trialsite.server.models import Installation

ARMS = [{"code": "ZZSECRET1", "name": "ZZSECRET one"}, {"code": "ZZSECRET2", "name": "ZZSECRET two"}]
TRIAL = "/api/v1/trials/T/"

# Without this, pytest-django makes no test database when this file is run alone.
pytestmark = pytest.mark.django_db


@pytest.fixture(scope="module")
def site(django_db_setup, django_db_blocker):
    if MISSING:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"Not installed: {', '.join(MISSING)}.")
    # Not under pytest's own folder, which PostgreSQL's account cannot enter.
    with (
        tempfile.TemporaryDirectory() as folder,
        Deployment(Path(folder), TRIALSITE_KEY=home.master_key().hex()) as site,
    ):
        with django_db_blocker.unblock(), transaction.atomic():
            with as_owner():
                Installation.objects.create(is_demo=False, key_fingerprint=installation.fingerprint())
            trial = TrialFixture.create(UserFactory(), arms=ARMS, roles=["investigator"])
            trial.enrol()
            site.office = trial.users["coordinator"].token
            site.doctor = trial.users["investigator"].token
            save(site.folder / "backup.zip")
            transaction.set_rollback(True)
        site.start_stores()
        for command in (["restore", site.folder / "backup.zip"], site.command("set-up")):
            done = site.trialsite("set-up", *command)
            assert (done.returncode, done.stderr) == (0, "")
        site.start_application()
        # Each health check starts a Python, which would slow the services down while they start.
        eventually(lambda: is_listening(site, "web-1") and is_listening(site, "web-2"))
        eventually(lambda: site.is_healthy("web-1") and site.is_healthy("web-2") and answers(site))
        yield site


def is_listening(site, name):
    with suppress(OSError), socket.create_connection(("127.0.0.1", site.ports[name])):
        return True
    return False


def answers(site):
    with suppress(OSError):
        return site.send("GET", "/health/")[0] == 200
    return False


def enrol(site, number):
    return site.send(
        "POST", f"{TRIAL}patients/", site.doctor, patient(number, patient_id=f"ZZSECRET-{number}")
    )


def test_compose_has_no_default_secret_no_root_and_a_check_for_each_service(tmp_path):
    secrets = make_env(tmp_path)
    assert len({value for value in secrets.values() if re.fullmatch("[0-9a-f]{64}", value)}) == 5
    assert (tmp_path / ".env").stat().st_mode & 0o077 == 0
    assert set(re.findall(r"\$\{\w*(?:KEY|PASSWORD)(..)", (DOCKER / "compose.yaml").read_text())) == {":?"}
    for name, service in services(secrets).items():
        assert service["user"] not in ("0", "root")
        assert "healthcheck" in service or name == "set-up"
        assert ("ports" in service) == (name == "proxy")
        assert (secrets["DATABASE_OWNER_PASSWORD"] in json.dumps(service)) == (name in ("set-up", "postgres"))


def test_compose_passes_on_the_operators_variables(tmp_path):
    given = {"WEB_CONCURRENCY": "4", "TRIALSITE_MAIL_URL": "smtps://me:pa$word@mail.example.org"}
    filled = services(make_env(tmp_path) | given)
    assert given.items() <= filled["web-1"]["environment"].items()
    assert given.items() <= filled["mail"]["environment"].items()
    # Compose takes a $ literally only between single quotes.
    assert "\nTRIALSITE_MAIL_URL=''\n" in (tmp_path / ".env").read_text()


def test_the_restored_trial_goes_on_once_reconciled_and_two_web_servers_share_one_list(site):
    assert enrol(site, 2)[0] == 409
    assert site.send("POST", f"{TRIAL}reconcile/", site.office, {"reason": "Moved"})[0] == 200
    with ThreadPoolExecutor(8) as clients:
        given = list(clients.map(lambda number: enrol(site, number), range(2, 26)))
    assert sorted(answer["number"] for _, answer in given) == list(range(2, 26))


def test_every_health_check_passes(site):
    for name in site.services.keys() - {
        "set-up",
        "worker-1",
        "worker-2",
    }:  # The workers' check is slow, and the same.
        eventually(lambda name=name: site.is_healthy(name))


def test_the_workers_finish_a_job(site):
    job = site.send("POST", "/api/v1/assessments/", site.office, JOB | {"runs": 100})[1]
    eventually(
        lambda: site.send("GET", f"/api/v1/assessments/{job['id']}/", site.office)[1]["state"] == "done"
    )


def test_a_worker_that_names_no_queue_runs_a_process_for_each_and_stops_both(site):
    site.children["mail"].stop()
    checkpoints = site.folder / "data/checkpoints/checkpoints.json"
    checkpoints.unlink()
    child = site.start("mail", [*PROGRAM, "service", "worker"])
    # This is how release 0.1.0 sent it.
    with app.connection_for_write(site.environment("mail")["REDIS_URL"]) as link:
        app.send_task("trialsite.audit.tasks.checkpoint", queue="celery", connection=link)
    eventually(checkpoints.exists)
    supervisor = program_of(child)

    def queues():
        commands = [process.cmdline() for process in supervisor.children(recursive=True)]
        return sorted(word for command in commands for word in command if word.startswith("--queues"))

    eventually(lambda: queues() == ["--queues=celery", "--queues=mail"])
    workers = supervisor.children(recursive=True)
    supervisor.terminate()
    assert child.wait() == 0
    assert not living(workers)


def test_the_applications_user_cannot_rewrite_the_trail(site):
    with psycopg.connect(site.environment("web-1")["DATABASE_URL"], autocommit=True) as database:
        for statement in ("DELETE FROM audit_entry", "TRUNCATE audit_entry", "DROP TABLE audit_entry"):
            with pytest.raises(psycopg.errors.InsufficientPrivilege):
                database.execute(statement)


def test_a_service_with_the_wrong_key_does_not_start(site):
    assert "not the key" in refusal(site.trialsite("web-1", *site.command("web-1"), TRIALSITE_KEY="ab" * 32))


def test_enrolment_goes_on_with_one_web_server_and_no_broker(site):
    for name in ("web-1", "redis"):
        program_of(site.children[name]).kill()
        site.children[name].wait()
        assert not site.is_healthy(name)
    for number in range(26, 30):  # Until the proxy has noticed, a client may have to send again.
        attempts = (enrol(site, number) for _ in range(1000))
        assert next(answer for status, answer in attempts if status != 503)["number"] == number


def test_everything_verifies(site):
    done = site.trialsite("web-2", "audit", "verify")
    assert done.stdout.startswith("The trail is intact"), done.stderr


def test_no_log_holds_an_arm_a_patient_or_a_secret_even_after_failures(site):
    site.as_superuser(
        "-d", "trialsite", "-c", "ALTER TABLE registry_patient ADD CHECK (number < 0) NOT VALID"
    )
    eventually(lambda: enrol(site, 30)[0] == 500)
    site.children["postgres"].stop()
    eventually(lambda: "database is not answering" in str(enrol(site, 30)))
    logs = site.logs()
    assert "IntegrityError" in logs
    assert "violates check constraint" in logs
    hidden = ["ZZSECRET", site.doctor, *(value for value in site.variables.values() if len(value) == 64)]
    assert [secret for secret in hidden if secret in logs] == []
