"""A trial that release 0.1.0 activated gets the versions of its form from its audit trail."""

import importlib
import zipfile
from functools import cache
from pathlib import Path

import pytest
from django.db import connection, transaction
from django.db.migrations.loader import MigrationLoader

from tests.stored.test_releases import stored_users
from tests.support.database import as_owner
from tests.support.factories import TrialFixture, patient
from tests.support.pdfs import pdf_text
from trialsite.audit.models import Entry
from trialsite.audit.verification import verify
from trialsite.server.backups import restoring, saving
from trialsite.trials.entry_form import versions
from trialsite.trials.models import FormVersion, Trial

NAME = "0004_form_versions_of_earlier_trials"
ONSET = {"code": "onset", "question": "Onset within 48 hours?", "required_answer": True}
REWORDED = ONSET | {"question": "Onset within 24 hours?"}
BLEED = {"code": "bleed", "question": "Bleeding?", "required_answer": False}
BOTH = {"onset": True, "bleed": False}


@cache
def models_of_that_time():
    return MigrationLoader(None).project_state(("trials", NAME)).apps


def migrate():
    migration = importlib.import_module(f"trialsite.trials.migrations.{NAME}")
    migration.add_versions(models_of_that_time(), connection.schema_editor())


def done(answer):
    assert answer.status_code < 300, answer.json()


@pytest.fixture
def old_trial(make_trial, monkeypatch):
    """Four patients and four changes to the form, recorded as 0.1.0 did: without versions or checksums."""
    with monkeypatch.context() as patch:
        patch.setattr(versions, "store_next", lambda access, reason: {})
        trial = make_trial(roles=("investigator",))
        trial.join("second", "coordinator")
        coordinator = trial.api("coordinator")
        trial.enrol()
        trial.enrol()
        done(trial.api("second").put("eligibility/", {"eligibility": [REWORDED]}))
        done(coordinator.patch("", {"target": 300}))
        done(coordinator.put("eligibility/", {"eligibility": [REWORDED, BLEED]}))
        trial.enrol(eligibility=BOTH)
        done(coordinator.post("amendments/", {"reason": "A new ratio", "ratios": {"A": 3}}))
        done(coordinator.post("amendments/", {"reason": "A new level", "new_levels": {"sex": ["X"]}}))
        trial.enrol(sex="X", eligibility=BOTH)
        done(coordinator.put("eligibility/", {"eligibility": [BLEED]}))
    assert not FormVersion.objects.exists()
    return trial


def test_each_change_becomes_a_version_from_the_patient_who_came_next(old_trial):
    migrate()
    found = list(old_trial.model.form_versions.order_by("version"))
    assert [(each.version, each.first_number, each.content["eligibility"]) for each in found] == [
        (1, 1, [ONSET]),
        (2, 3, [REWORDED]),
        (3, 3, [REWORDED, BLEED]),
        (4, 4, [REWORDED, BLEED]),
        (5, 5, [BLEED]),
    ]
    assert ["".join(each.form.factors[0].levels) for each in found] == ["FM", "FM", "FM", "FMX", "FMX"]
    assert [each.form.target for each in found] == [200, 200, 300, 300, 300]
    assert [each.reason for each in found] == ["", "", "", "A new level", ""]
    assert [each.by.name for each in found[:3]] == ["Coordinator", "Second", "Coordinator"]
    assert found[0].at == Entry.objects.get(action="trial activated").at
    assert old_trial.model.form_version == 5


def test_repeats_get_their_first_answer_and_the_trial_goes_on_and_verifies(old_trial):
    migrate()
    doctor = old_trial.api("investigator")
    repeats = [doctor.post("patients/", body) for body in (patient(1), patient(3, eligibility=BOTH))]
    assert [(answer.status_code, answer.json()["number"]) for answer in repeats] == [(200, 1), (200, 3)]
    done(old_trial.api("coordinator").put("eligibility/", {"eligibility": [ONSET]}))
    assert old_trial.model.form_versions.get(version=6).first_number == 5
    assert verify().faults == []


def test_a_rebuilt_version_is_compared_with_the_trail_although_it_has_no_checksum(old_trial, superuser):
    migrate()
    superuser("UPDATE trials_formversion SET content = content || '{\"eligibility\": []}' WHERE version = 2")
    assert verify().faults == ["Trial T: form version 2 was changed after the trail recorded it."]


def test_a_damaged_trail_gives_one_version_with_the_present_form(old_trial, superuser):
    last_change = "(SELECT max(id) FROM audit_entry WHERE action = 'eligibility changed')"
    damages = [
        "UPDATE audit_entry SET details = 'x' WHERE action = 'method amended'",
        "UPDATE audit_entry SET details = '[]' WHERE action = 'trial changed'",
        f"UPDATE audit_entry SET details = replace(details, '24 hours', '\\u0000') WHERE id = {last_change}",
        "UPDATE audit_entry SET details = replace(details, '48 hours', '\\u0000')",
        "UPDATE audit_entry SET at = 'infinity' WHERE action = 'trial activated'",
        "DELETE FROM audit_entry WHERE action = 'trial activated'",
        "DELETE FROM audit_entry WHERE subject = 'patient 3'",
        f"DELETE FROM audit_entry WHERE id = {last_change}",
    ]
    for damage in damages:
        with transaction.atomic():
            superuser(damage)
            migrate()
            only = old_trial.model.form_versions.get()
            assert (only.first_number, only.content) == (1, old_trial.model.stored_form), damage
            assert "did not give its earlier versions" in only.reason
            transaction.set_rollback(True)


def test_the_stored_release_gets_versions_and_certificates_and_a_backup_carries_them(installed, tmp_path):
    with as_owner():
        restoring.restore(Path(__file__).parent / "0.1.0" / "backup.zip")
    counts = {trial.code: (trial.form_version, trial.form_versions.count()) for trial in Trial.objects.all()}
    assert counts.pop("DRAFT") == (0, 0)
    assert set(counts.values()) == {(1, 1)}
    first = FormVersion.objects.get(trial__code="AMENDED")
    assert (first.by.email, first.reason) == ("coordinator@example.org", "")
    assert first.content["eligibility"] == [ONSET]

    text = pdf_text(TrialFixture(stored_users(), "AMENDED").page("statistician", "certificate/"))
    assert "f17c82a61777ebb7ac88b521398d594f44b93a7d201d80cd487ae26066e8180c" in text
    assert "Onset within 48 hours?" in text

    saving.save(tmp_path / "new.zip")
    with zipfile.ZipFile(tmp_path / "new.zip") as backup:
        assert len(backup.read("tables/trials_formversion.tsv").splitlines()) == len(counts) == 8
