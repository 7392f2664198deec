"""Each test saves the tests' database, empties it, and restores into it, all in its own transaction."""

import json
import resource
from zipfile import ZipFile

import pytest
from django.db import connection
from django.db.migrations.executor import MigrationExecutor

from randomization.vault import open_secret
from tests.registry.outside.factories import told
from tests.support.database import as_owner
from tests.support.factories import patient
from tests.support.harness import Server, refusal
from trialsite import home
from trialsite.accounts.models import Person
from trialsite.audit import checkpoints
from trialsite.audit.models import Entry
from trialsite.audit.verification import verify
from trialsite.errors import Conflict, Invalid, Unavailable
from trialsite.notices import outbox
from trialsite.notices.models import Notice
from trialsite.server import installation, schema
from trialsite.server.backups import archive, restoring
from trialsite.server.backups.saving import save


@pytest.fixture
def trial(installed, make_trial):
    trial = make_trial(roles=["investigator"], title="Tabs\\, Ünïcode and \\N")
    for _ in range(3):
        trial.enrol()
    return trial


@pytest.fixture
def file(tmp_path):
    return tmp_path / "backup.zip"


@pytest.fixture
def lose_everything(superuser):
    return lambda: superuser(f"TRUNCATE {', '.join(tables())} RESTART IDENTITY")


@as_owner()
def restore(*arguments):
    return restoring.restore(*arguments)


def tables():
    return sorted(set(connection.introspection.table_names()) - {schema.HISTORY_TABLE})


def contents():
    with connection.cursor() as cursor:
        return {
            table: set(cursor.execute(f"SELECT row::text FROM {table} row").fetchall()) for table in tables()
        }


def rewritten(file, change):
    with ZipFile(file) as old, ZipFile(copy := file.with_name("changed.zip"), "w") as new:
        for name in old.namelist():
            new.writestr(name, change(name, old.read(name)))
    return copy


def test_every_row_comes_back_but_sign_ins_and_the_trial_waits_for_its_coordinator(
    trial, file, lose_everything
):
    assert trial.page("investigator").status_code == 200
    api = trial.api("investigator")
    before = contents()
    assert [table.name for table in save(file).tables] == [
        name for name in tables() if name != "django_session"
    ]
    lose_everything()
    assert restore(file).paused == [trial.model]
    after = contents()
    assert {table for table in before if before[table] - after[table]} == {"django_session", "trials_trial"}
    assert verify().faults == []
    assert trial.page("investigator").status_code == 302
    assert api.post("patients/", patient(3)).status_code == 200
    assert api.post("patients/", patient(4)).status_code == 409
    assert trial.api("coordinator").post("reconcile/", {"reason": "No site has more"}).status_code == 200
    assert api.post("patients/", patient(4)).json()["number"] == 4
    assert verify().faults == []


def test_a_backup_is_private_and_holds_neither_the_key_nor_a_trials_secret(trial, file):
    save(file)
    with ZipFile(file) as backup:
        text = b"".join(map(backup.read, backup.namelist()))
    secret = open_secret(trial.model.schemes.get())
    assert not any(
        form in text for hidden in (home.master_key(), secret) for form in (hidden, hidden.hex().encode())
    )
    assert file.stat().st_mode & 0o077 == 0


def test_newer_checkpoints_say_what_was_lost_and_are_no_fault(trial, file, lose_everything, superuser):
    save(file)
    trial.enrol()
    checkpoints.advance()
    noted = checkpoints.stored()
    lose_everything()
    assert [(point.trial, point.patients) for point in restore(file, noted).lost] == [("T", 4)]
    told = Entry.objects.get(action="later entries lost in a restore")
    assert json.loads(told.details)["patients at least"] == 4
    report = verify(noted)
    assert (report.faults, len(report.notes)) == ([], 1)
    checkpoints.advance()
    superuser(f"DELETE FROM audit_entry WHERE chain > 0 AND sequence > {told.sequence}")
    assert "truncated" in verify(checkpoints.stored()).faults[0]


def test_waiting_mail_is_not_sent_after_a_restore(installed, users, file, lose_everything, settings):
    settings.EMAIL_HOST = "localhost"
    outbox.send([users["ann"].actor.person, "guest@example.org"], "Subject", "Body")
    save(file)
    lose_everything()
    assert restore(file).unsent_mail == 2
    assert list(Notice.objects.values_list("email", "due_at")) == [("ann@example.org", None)]


@pytest.mark.parametrize("mail", [True, False])
def test_members_and_administrators_are_told_of_a_restore_and_a_closed_kit_trial_is_held(
    installed, users, kit_trial, file, lose_everything, settings, mail
):
    settings.EMAIL_HOST = "localhost"
    assert users["administrator"]
    kit_trial.api("coordinator").post("close/", {"reason": "Recruited"})
    save(file)
    lose_everything()
    with as_owner():
        restored = restoring.restore(file, mail=mail)
    assert (restored.paused, restored.closed) == ([], [kit_trial.model])
    notices = told("restored from a backup")
    assert notices.keys() == {"coordinator", "investigator", "pharmacist", "monitor", "administrator"}
    assert "No kit can be handed out" in notices["investigator"]
    assert Notice.objects.exclude(due_at=None).count() == (5 if mail else 0)


def test_an_earlier_releases_backup_is_loaded_as_it_was_and_then_migrated(trial, file, lose_everything):
    connection.check_constraints()
    with as_owner():
        MigrationExecutor(connection).migrate(
            [("auth", "0007_alter_validators_add_error_messages"), ("sessions", None)]
        )
    assert ("sessions", "0001_initial") not in save(file).migrations
    with as_owner():
        installation.migrate()
    lose_everything()
    restore(file)
    assert schema.is_migrated()
    report = verify()
    assert (report.allocations, report.faults) == (3, [])


def test_a_restore_replaces_nothing_and_one_that_fails_leaves_nothing(
    trial, file, lose_everything, monkeypatch
):
    save(file)
    with pytest.raises(Conflict, match="not empty"):
        restore(file)
    lose_everything()
    monkeypatch.setattr("trialsite.server.backups.restoring.hold_restored_trials", lambda: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        restore(file)
    assert not Person.objects.exists()


def test_a_damaged_altered_or_later_backup_and_a_wrong_key_are_refused(trial, file):
    def refused(path, key=None):
        with pytest.raises(Invalid) as error, archive.reading(path) as backup:
            restoring.check(backup, key or home.master_key())
        return error.value.detail

    manifest = save(file)
    assert "not the key" in refused(file, bytes(32))
    assert "altered" in refused(rewritten(file, lambda _, text: text.replace(b"P-2", b"P-9")))
    assert "altered" in refused(rewritten(file, lambda _, text: text.replace(b'"rows":3', b'"rows":2')))
    assert "later release" in refused(
        rewritten(file, lambda _, text: text.replace(b'{"format":1,"r', b'{"format":2,"r'))
    )
    whole = file.read_bytes()
    for content in (b"", b"number,arm\n", whole[:-100], whole[:300] + bytes(2000) + whole[2300:]):
        file.write_bytes(content)
        assert "damaged" in refused(file)
    with file.open("wb") as output, archive.Writer(output) as writer:
        writer.finish(
            manifest.model_copy(update={"tables": [], "migrations": [("new", "0001")]}), home.master_key()
        )
    assert "that release or a later one" in refused(file)
    assert "No such file" in refused(file.with_name("none.zip"))


def test_a_restore_without_the_key_makes_nothing(installed, file, tmp_path):
    save(file)
    assert "--key" in refusal(Server(tmp_path).run("restore", str(file)))
    assert list(tmp_path.iterdir()) == [file]


def test_a_backup_replaces_no_file(installed, file):
    file.write_text("precious")
    with pytest.raises(Conflict, match="already exists"):
        save(file)
    assert file.read_text() == "precious"


def test_a_backup_that_does_not_fit_is_refused_and_leaves_no_file(trial, file):
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (2000, limits[1]))
    try:
        with pytest.raises(Unavailable, match=r"Cannot write .*backup.zip: File too large"):
            save(file)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert not list(file.parent.iterdir())
