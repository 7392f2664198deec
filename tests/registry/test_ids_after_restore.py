"""Each test makes a real backup, empties the database, and restores into it."""

import json
import re

import pytest
from django.db import connection

from tests.registry.id_factories import ISSUED, WHY, act, issued, offline_entry, send, set_pattern
from tests.registry.outside.factories import told
from tests.support.database import as_owner
from tests.support.factories import PASSWORD, text_of
from trialsite.audit.models import Entry
from trialsite.audit.verification import verify
from trialsite.server.backups import restoring
from trialsite.server.backups.saving import save

ROLES = ["investigator"]
OFFLINE = "patients/offline/"


@pytest.fixture
def back_up(installed, users, superuser, tmp_path):
    """`back_up()` saves the database, and gives a function that loses everything and restores that backup."""

    def restore():
        tables = set(connection.introspection.table_names()) - {"django_migrations"}
        superuser(f"TRUNCATE {', '.join(tables)} RESTART IDENTITY")
        with as_owner():
            restoring.restore(tmp_path / "backup.zip")

    def back_up():
        for user in list(users.values()):
            assert user.token  # One that was first made later would be lost.
        save(tmp_path / "backup.zip")
        return restore

    return back_up


def test_no_id_repeats_even_if_one_backup_is_restored_twice(back_up, make_trial, monkeypatch):
    marks = iter(["KTR", "BDF"])
    monkeypatch.setattr("secrets.SystemRandom.sample", lambda *_: next(marks))
    trial = make_trial(identifiers=ISSUED, roles=ROLES)
    issued(trial, "kept")
    restore = back_up()
    assert [issued(trial, "lost"), issued(trial, "lost too", site="2")] == ["1-002", "2-001"]

    restore()
    assert send(trial, "outage", offline_entry(), OFFLINE).json()["patient_id"] == "1-102-KTR"
    act(trial, "reconcile/")
    assert "-KTR" in told("is reconciled")["investigator"]
    assert [issued(trial, "a"), issued(trial, "b", site="2")] == ["1-103-KTR", "2-101-KTR"]
    assert send(trial, "kept").json()["patient_id"] == "1-001"

    restore()
    act(trial, "reconcile/")
    assert issued(trial, "c") == "1-102-BDF"
    assert (
        send(trial, None, offline_entry(patient_id="1-103-ktr"), OFFLINE).json()["patient_id"] == "1-103-KTR"
    )
    assert verify().faults == []


def test_the_coordinator_can_sign_that_plain_ids_go_on_and_a_lost_patients_retry_is_stopped(
    back_up, make_trial
):
    trial = make_trial(identifiers=ISSUED, roles=ROLES)
    restore = back_up()
    issued(trial, "never entered again", age=40)
    lost = send(trial, "lost").json()
    restore()
    assert send(trial, "lost").json()["code"] == "wrong_state"
    confirmation = {name: lost[name] for name in ("patient_id", "arm", "code", "randomized_at")}
    assert send(trial, None, offline_entry(**confirmation), OFFLINE).json()["patient_id"] == "1-002"
    assert trial.api("coordinator").get("reconcile/").json()["highest_id_number"] == 2

    signed = WHY | {"password": PASSWORD, "resume": "on", "shortfall": "One is not found."}
    too_low = trial.page("coordinator", "reconcile/", signed | {"ids_from": 2})
    assert too_low.context["form"].errors.keys() == {"ids_from"}
    assert f"end in -{trial.model.id_mark}" in text_of(too_low)
    trial.page("coordinator", "reconcile/", signed | {"ids_from": 5})
    details = json.loads(Entry.objects.get(action="trial reconciled").details)
    assert "no patient ID numbered 5 or higher" in details["signed"]

    assert send(trial, "lost").json()["code"] == "possible_duplicate"
    assert [issued(trial, "a", age=50), issued(trial, "b", site="2")] == ["1-005", "2-005"]


def test_a_trial_that_issued_no_ids_in_the_backup_repeats_none_either(back_up, make_trial):
    draft = make_trial(code="DRAFT", identifiers=ISSUED, activate=False, roles=ROLES)
    typed = make_trial(code="TYPED", collects_identity=True, roles=ROLES)
    restore = back_up()

    def go_on(key):
        draft.start(None)
        temporary = issued(typed, key, unidentified=True)
        set_pattern(typed, ISSUED)
        return [issued(draft, key), temporary, issued(typed, f"{key} again", unidentified=True)]

    assert go_on("lost") == ["1-001", "TEMP-001", "1-001"]
    restore()
    act(typed, "reconcile/")
    marked = [re.fullmatch("(.*)-[B-DF-HJ-NP-TV-XZ]{3}", identifier) for identifier in go_on("new")]
    assert [found[1] for found in marked] == ["1-101", "TEMP-101", "1-101"]
