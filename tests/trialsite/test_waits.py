"""Every wait for the database ends, and a stuck trial holds up neither an emergency nor another trial."""

from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager, suppress
from threading import Event

import pytest
from django.db import connection, transaction
from django.db.backends.signals import connection_created
from django.test import Client

from registry import events
from tests.registry.reading import WHY
from tests.support.database import as_owner, execute, owner_connection
from tests.support.factories import PASSWORD, patient, text_of
from tests.support.harness import eventually
from trialsite import failures, threads, turns, waits
from trialsite.audit import trail
from trialsite.errors import Busy
from trialsite.server import installation
from trialsite.server.models import Installation
from trialsite.snapshot import snapshot
from trialsite.trials.preparing import preparing
from trialsite.trials.roles import Permission
from trialsite.web.downloads import csv_download

pytestmark = pytest.mark.django_db(transaction=True)


@pytest.fixture
def limit(monkeypatch):
    """`limit(lock_timeout="50ms")` limits this process's connections as a web process does, with changes."""

    def start(**changes):
        monkeypatch.setattr(waits, "_SESSION_SETTINGS", waits._SESSION_SETTINGS | changes)
        waits.limit_connections()
        connection.close()

    monkeypatch.setattr(turns, "_is_limited", False)
    monkeypatch.setattr(turns, "_still_since", {})
    yield start
    connection_created.disconnect(waits._apply_limits)
    connection.close()


@pytest.fixture
def blind(make_trial):
    trial = make_trial(blinding="double", roles=["investigator"])
    trial.enrol()
    return trial


@contextmanager
def row_held(trial, strength="NO KEY UPDATE"):
    """Hold the trial's row from a session that is not Trialsite's, and so has no time-out."""
    with closing(owner_connection()) as other, other.cursor() as cursor:
        cursor.execute("BEGIN")
        cursor.execute(f"SELECT 1 FROM trials_trial WHERE code = %s FOR {strength}", [trial.code])
        yield


def in_thread(pool, work, *arguments):
    def run():
        with closing(connection):
            return work(*arguments)

    return pool.submit(run)


def shown(setting):
    with connection.cursor() as cursor:
        return cursor.execute(f"SHOW {setting}").fetchone()[0]


def test_a_command_has_no_limits_and_a_web_process_has_those_of_the_manual(limit):
    settings = ["lock_timeout", "idle_in_transaction_session_timeout", "statement_timeout"]
    assert [shown(setting) for setting in settings] == ["0", "0", "0"]
    limit()
    assert [shown(setting) for setting in settings] == ["5s", "30s", "5min"]
    with connection.cursor() as cursor:
        # Their values show only over TCP, and the tests' database has a Unix socket.
        cursor.execute("SELECT name FROM pg_settings WHERE source = 'session' AND name ~ '^tcp_' ORDER BY 1")
        keepalives = [name.removeprefix("tcp_") for (name,) in cursor.fetchall()]
    assert keepalives == ["keepalives_count", "keepalives_idle", "keepalives_interval", "user_timeout"]
    with snapshot():
        assert shown("idle_in_transaction_session_timeout") == "1h"
    assert shown("idle_in_transaction_session_timeout") == "30s"


@pytest.mark.parametrize("strength", ["NO KEY UPDATE", "UPDATE"])
def test_a_held_trial_refuses_enrolment_for_now_but_still_unblinds(blind, make_trial, limit, strength):
    other = make_trial(code="OTHER", roles=["investigator"])
    api = blind.api("investigator")
    limit(lock_timeout="100ms")
    with row_held(blind, strength):
        refused = api.post("patients/", patient(2))
        assert (refused.status_code, refused["Retry-After"]) == (503, "5")
        assert "Another action is taking long" in refused.json()["detail"]
        busy = blind.page("coordinator", "patients/1/withdraw/", WHY)
        assert (busy.status_code, "you can still use it" in text_of(busy)) == (503, True)
        assert api.post("patients/1/unblind/", WHY).json()["arm"] == blind.arms()[0]
        link = api.post("patients/1/unblind/", {**WHY, "doctor": "Dr Night"}).json()["link"]
        assert "was allocated to" in text_of(Client().post(link))
        page = blind.page("investigator", "patients/1/unblind/", {**WHY, "password": PASSWORD})
        assert "was allocated to" in text_of(page)
        assert other.api("investigator").post("patients/", patient(1)).status_code == 201
    assert api.post("patients/", patient(2)).json()["number"] == 2
    assert trail.first_break(blind.model.pk) is None


def enrolment(trial, number):
    return trial.api("investigator").post("patients/", patient(number)).status_code == 201


def trail_entry(trial, number):
    with suppress(Busy), transaction.atomic():
        trial.access("investigator").record("tried")
        return True
    return False


def denial(trial, number):
    api = trial.api("investigator")
    api.client.raise_request_exception = False
    status = api.get("audit/").status_code
    assert status in (403, 503)
    return status == 403


def large_act(trial, number):
    with suppress(Busy), preparing(trial.model):
        return True
    return False


@pytest.mark.parametrize(
    ("act", "lock"),
    [
        (enrolment, "SELECT 1 FROM trials_trial WHERE id = %s FOR NO KEY UPDATE"),
        (trail_entry, "SELECT pg_advisory_xact_lock(%s)"),
        (denial, "SELECT pg_advisory_xact_lock(%s)"),
        (large_act, "SELECT pg_advisory_xact_lock(1, %s)"),
    ],
)
def test_a_stuck_lock_keeps_only_half_of_the_threads(blind, limit, monkeypatch, act, lock):
    monkeypatch.setattr(turns, "STUCK_SECONDS", 0.05)
    monkeypatch.setattr(turns, "QUEUE_SECONDS", 60)
    assert blind.users["investigator"].token
    limit(lock_timeout="60s")
    with ThreadPoolExecutor(8) as pool:
        with closing(owner_connection()) as other, other.cursor() as cursor:
            cursor.execute("BEGIN")
            cursor.execute(lock, [blind.model.pk])
            sent = [in_thread(pool, act, blind, number) for number in range(2, 10)]
            eventually(lambda: sum(request.done() for request in sent) >= 4)
        succeeded = sum(request.result() for request in sent)
    assert 1 <= succeeded <= 4
    assert blind.model.enrolled == 1 + (succeeded if act is enrolment else 0)


def test_three_large_files_are_streamed_at_a_time_and_a_closed_one_frees_its_turn(limit, monkeypatch):
    monkeypatch.setattr(turns, "QUEUE_SECONDS", 0.1)
    limit()

    def download():
        return csv_download("file.csv", ["a"], [[1]] * 2500)

    unread, finished, kept = (download() for _ in range(3))
    with pytest.raises(Busy):
        download()
    assert text_of(csv_download("small.csv", ["a"], [[1]])).split() == ["a", "1"]
    unread.close()
    assert text_of(finished).split() == ["a"] + ["1"] * 2500
    for response in (download(), download(), kept):
        response.close()


def test_an_unblinding_is_not_sent_away_from_a_crowded_trail(blind, limit, monkeypatch):
    monkeypatch.setattr(turns, "QUEUE_SECONDS", -1)
    api = blind.api("investigator")
    limit(lock_timeout="1ms")
    with ThreadPoolExecutor(1) as pool:
        with closing(owner_connection()) as other, other.cursor() as cursor:
            cursor.execute("BEGIN")
            cursor.execute("SELECT pg_advisory_xact_lock(%s)", [blind.model.pk])
            assert not trail_entry(blind, 2)
            unblinding = in_thread(pool, api.post, "patients/1/unblind/", WHY)
            eventually(lambda: cursor.execute("SELECT 1 FROM pg_locks WHERE NOT granted").fetchone())
        assert unblinding.result().json()["arm"] == blind.arms()[0]


@pytest.mark.parametrize("held", ["trail", "patient"])
def test_a_process_that_freezes_with_what_an_unblinding_needs_is_cut_off(blind, limit, monkeypatch, held):
    monkeypatch.setattr(waits, "URGENT_IDLE_SECONDS", 0.3)
    access = blind.access("coordinator")
    api = blind.api("investigator")
    frozen = Event()
    thawed = Event()

    def freeze():
        with transaction.atomic():
            if held == "trail":
                access.record("never committed")
            else:
                events.lock_patient(access, 1, Permission.CORRECT)
            frozen.set()
            monkeypatch.setattr(waits, "URGENT_IDLE_SECONDS", 30)
            thawed.wait(60)
            execute("SELECT 1")

    limit()
    with ThreadPoolExecutor(1) as pool:
        stuck = in_thread(pool, freeze)
        assert frozen.wait(60)
        answer = api.post("patients/1/unblind/", WHY)
        thawed.set()
    assert answer.json()["arm"] == blind.arms()[0]
    assert failures.is_outage(stuck.exception())
    assert trail.first_break(blind.model.pk) is None


def test_a_correction_does_not_undo_an_unblinding_that_it_waited_for(blind):
    coordinator = blind.api("coordinator")
    with ThreadPoolExecutor(1) as pool, closing(owner_connection()) as watcher, watcher.cursor() as cursor:
        with transaction.atomic():
            assert blind.api("investigator").post("patients/1/unblind/", WHY).status_code == 200
            correction = in_thread(pool, coordinator.post, "patients/1/correct/", {**WHY, "site": "2"})
            eventually(lambda: cursor.execute("SELECT 1 FROM pg_locks WHERE NOT granted").fetchone())
        record = correction.result().json()
    assert record["site"] == "2"
    assert blind.model.patients.get().unblinded_at is not None


def test_a_read_only_database_gives_503_and_the_connection_is_dropped(blind, monkeypatch, tmp_path, settings):
    settings.SESSION_SAVE_EVERY_REQUEST = True
    monkeypatch.setenv("TRIALSITE_HOME", str(tmp_path))
    with as_owner():
        Installation.objects.create(is_demo=False, key_fingerprint=installation.fingerprint())
    api = blind.api("investigator")
    browser = blind.users["investigator"].browser
    visitor = Client(raise_request_exception=False)
    requests = {
        "health": lambda: visitor.get("/health/"),
        "enrolment": lambda: api.post("patients/", patient(2)),
        "unblinding": lambda: api.post("patients/1/unblind/", WHY),
        "wrong token": lambda: visitor.get("/api/v1/trials/", headers={"Authorization": "Bearer wrong"}),
        "sign-in": lambda: visitor.post("/sign-in/", {"username": "a@example.org", "password": PASSWORD}),
        "denial": lambda: browser.get("/trials/T/audit/"),
        "a page that only saves the session": lambda: browser.get("/"),
    }
    browser.raise_request_exception = False
    for name, send in requests.items():
        execute("SET default_transaction_read_only = on")
        answer = send()
        assert (name, answer.status_code, answer["Retry-After"]) == (name, 503, "5")
        assert "read-only" in text_of(answer)
        assert shown("default_transaction_read_only") == "off"
    assert visitor.get("/health/").status_code == 200
    assert api.post("patients/", patient(2)).json()["number"] == 2


@pytest.mark.parametrize(("workers", "expected"), [("", 8), ("9", 8), ("12", 6), ("24", 3)])
def test_the_threads_of_all_web_processes_fit_the_databases_connections(monkeypatch, workers, expected):
    monkeypatch.setenv("WEB_CONCURRENCY", workers)
    assert threads.per_web_worker() == expected
