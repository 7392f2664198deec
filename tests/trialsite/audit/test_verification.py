"""What a database superuser can do, and what `audit verify` then says."""

import io
import json
import shutil

import pytest
from django.core.management import call_command
from django.db import connection, transaction
from django.test.utils import CaptureQueriesContext

from registry.conduct import corrections, erasure
from trialsite.audit import checkpoints
from trialsite.audit.models import Entry
from trialsite.audit.verification import verify
from trialsite.documents import parse
from trialsite.errors import Conflict, Unavailable
from trialsite.trials import status
from trialsite.trials.definition import Reason

ARMS = [{"code": "ZZSECRET1", "name": "ZZSECRET one"}, {"code": "ZZSECRET2", "name": "ZZSECRET two"}]
WHY = Reason(reason="A reason")
OTHER_ARM = "CASE arm WHEN 'ZZSECRET1' THEN 'ZZSECRET2' ELSE 'ZZSECRET1' END"
LAST = "action = 'trial paused'"
CUT_LAST = f"DELETE FROM audit_entry WHERE {LAST}"
FORGE_ENTRY = (
    "INSERT INTO audit_entry SELECT (jsonb_populate_record(entry, jsonb_build_object("
    f"'id', -1, 'sequence', sequence + 1))).* FROM audit_entry entry WHERE {LAST}"
)
TAMPERINGS = [
    *(
        ([f"UPDATE audit_entry SET {change} WHERE chain > 0 AND sequence = 5"], "breaks at entry 5")
        for change in (
            *(f"{name} = 'x'" for name in ("actor", "via", "action", "site", "subject", "details", "digest")),
            "restricted = '[]'",
            "at = at + interval '1 microsecond'",
        )
    ),
    (["UPDATE audit_entry SET at = 'infinity' WHERE chain > 0 AND sequence = 5"], "could not be read"),
    (["UPDATE audit_entry SET actor = 'x' WHERE chain = 0"], "Accounts: the trail breaks at entry 1"),
    ([FORGE_ENTRY], "breaks at entry {next}"),
    (["DELETE FROM audit_entry WHERE chain > 0 AND sequence = 1"], "breaks at entry 1"),
    (["DELETE FROM audit_entry WHERE chain > 0 AND sequence = 3"], "breaks at entry 3"),
    ([CUT_LAST], "truncated after entry {previous}"),
    (["DELETE FROM audit_entry WHERE chain > 0"], "Trial T: its whole trail was removed"),
    (["DELETE FROM audit_entry WHERE chain = 0"], "Accounts: its whole trail was removed"),
    (["DELETE FROM trials_trial"], "was activated, and has been removed"),
    (["DELETE FROM trials_trial", "DELETE FROM audit_entry WHERE chain > 0"], "Trial T: its whole trail"),
    *(
        ([f"UPDATE randomization_allocation SET {change} WHERE number = 2"], "allocation 2 was changed")
        for change in (
            f"arm = {OTHER_ARM}",
            "code = 'x'",
            "levels = '{}'",
            "periods = '[\"ZZSECRET1\"]'",
            "source = 'offline'",
            "site_id = site_id + 1",
            "at = at - interval '1 day'",
            "working = 'x'",
        )
    ),
    (
        ["DELETE FROM randomization_allocation WHERE number = 2"],
        "allocation 2 is in the trail, and was removed",
    ),
    (
        ["DELETE FROM randomization_allocation WHERE number = 4"],
        "allocation 4 is in the trail, and was removed",
    ),
    (
        [
            "INSERT INTO randomization_allocation SELECT (jsonb_populate_record(made, jsonb_build_object("
            "'id', -1, 'number', 5, 'code', 'x'))).* FROM randomization_allocation made WHERE number = 4"
        ],
        "allocation 5 is not in the trail",
    ),
    (["DELETE FROM registry_patient WHERE number = 3"], "allocation 3 no longer belongs"),
    (["UPDATE registry_patient SET identifier = 'Q' WHERE number = 3"], "allocation 3 no longer belongs"),
    (["UPDATE registry_patient SET identifier = 'Q', key = 'q' WHERE number = 3"], "3 no longer belongs"),
    (["UPDATE trials_trial SET arms = replace(arms::text, ' one', ' two')::jsonb"], "arms are not named"),
    (["UPDATE trials_trial SET enrolled = 3"], "the trail has 4 patients"),
    (["DELETE FROM randomization_runningrecord"], "running counts"),
]


@pytest.fixture
def trial(installed, make_trial):
    trial = make_trial(arms=ARMS, roles=["investigator"])
    for _ in range(4):
        trial.enrol()
    status.pause(trial.access("coordinator"), WHY)
    return trial


def audit_verify(*options):
    call_command("audit", "verify", *options, stdout=(said := io.StringIO()))
    return said.getvalue()


def test_each_tampering_is_found_and_placed_without_naming_an_arm(trial, superuser):
    assert "Trials: 1. Allocations: 4." in audit_verify()
    last = Entry.objects.get(action="trial paused").sequence
    for statements, words in TAMPERINGS:
        with transaction.atomic():
            superuser(*statements)
            [fault] = verify(checkpoints.stored()).faults
            assert words.format(next=last + 1, previous=last - 1) in fault, statements
            assert "ZZSECRET" not in fault
            transaction.set_rollback(True)


def test_a_removed_enrolment_entry_is_found_even_without_checkpoints(trial, superuser):
    superuser(CUT_LAST, "DELETE FROM audit_entry WHERE subject = 'patient 4'")
    with pytest.raises(Conflict, match="allocation 4 is not in the trail"):
        audit_verify()


def test_a_correction_and_an_erasure_are_no_tampering(trial):
    access = trial.access("investigator")
    corrections.correct(
        access, 1, parse(corrections.Correction, {"patient_id": "Q-1", "site": "2", "reason": "Typo"})
    )
    corrections.withdraw(access, 2, WHY)
    erasure.erase(access, 2, WHY)
    assert verify().faults == []


def test_later_entries_and_checkpoints_do_not_hide_a_truncation(trial, superuser):
    checkpoints.advance()
    superuser(CUT_LAST)
    status.resume(trial.access("coordinator"), WHY)
    trial.enrol()
    checkpoints.advance()
    with pytest.raises(Conflict, match="truncated and written on"):
        audit_verify()


def test_a_forged_entry_never_becomes_a_checkpoint(trial, superuser):
    checkpoints.advance()
    before = checkpoints.heads()
    superuser(FORGE_ENTRY)
    checkpoints.advance()
    assert checkpoints.stored() == before != checkpoints.heads()


def test_a_forged_restore_excuses_nothing(trial, superuser):
    noted = checkpoints.heads()
    superuser(CUT_LAST)
    forged = {"action": checkpoints.RESTORED, "details": '{"entries by chain": {}}', "digest": ""}
    Entry.objects.create(chain=0, sequence=noted[0].sequence + 1, at="2100-01-01T00:00Z", **forged)
    assert "truncated after entry" in verify(noted).faults[1]


def test_a_copy_of_the_checkpoints_finds_what_was_hidden_by_deleting_them(
    trial, superuser, installed, tmp_path
):
    checkpoints.advance()
    copy = shutil.move(installed.checkpoint_file, tmp_path / "copy.json")
    superuser(CUT_LAST)
    assert f"There is no {installed.checkpoint_file}" in audit_verify()
    with pytest.raises(Conflict, match="truncated after entry"):
        audit_verify("--checkpoints", copy)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_checkpoints_are_read_however_they_were_saved_but_not_once_edited(installed, users, encoding):
    assert users["ann"]
    checkpoints.advance()
    content = json.loads(installed.checkpoint_file.read_text())
    installed.checkpoint_file.write_text(json.dumps(content), encoding)
    assert checkpoints.stored() == checkpoints.heads()
    content["checkpoints"][0]["sequence"] -= 1
    installed.checkpoint_file.write_text(json.dumps(content), encoding)
    with pytest.raises(Unavailable, match="altered"):
        audit_verify()


def test_a_checkpoint_of_an_idle_installation_is_one_query_and_no_write(trial, installed):
    checkpoints.advance()
    before = installed.checkpoint_file.stat().st_ino
    with CaptureQueriesContext(connection) as queries:
        checkpoints.advance()
    assert len(queries) == 1
    assert installed.checkpoint_file.stat().st_ino == before
