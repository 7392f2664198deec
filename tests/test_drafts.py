"""A test gets the same trial whether its draft was made or copied."""

from contextlib import contextmanager
from unittest import mock

import pytest
from django.db import connection, transaction
from django.utils import timezone

from tests.support import drafts as copying
from tests.support.database import as_owner
from tests.support.factories import BLOCKS, MINIMIZATION, UserFactory
from trialsite.audit.verification import verify

pytestmark = pytest.mark.django_db


@pytest.fixture
def drafts():
    """Holds no draft of an earlier test."""
    return copying.Drafts()


@contextmanager
def undone():
    with transaction.atomic():
        yield
        transaction.set_rollback(True)


def contents():
    with connection.cursor() as cursor:
        return {
            table: sorted(cursor.execute(f"SELECT row::text FROM {table} row"))
            for table in connection.introspection.table_names()
        }


def id_of_next(drafts, **options):
    with undone():
        return drafts.make(UserFactory(), **options).model.pk


def test_a_copy_has_every_row_and_runs_with_a_secret_of_its_own(drafts):
    with undone():
        original = drafts.make(UserFactory())
        rows = contents()
        commitment = original.start(BLOCKS).model.schemes.get().commitment
    copy = drafts.make(UserFactory())
    assert contents() == rows
    assert list(copy.users) == list(original.users)
    assert copy.start(BLOCKS).model.schemes.get().commitment != commitment
    assert copy.enrol().number == 1
    assert verify().faults == []


def commitment_of_next(drafts, method):
    with undone():
        return drafts.start(UserFactory(), method, activate=True).model.commitment


def test_an_active_trial_is_copied_whole_but_only_with_the_same_method_and_while_it_is_new(
    drafts, monkeypatch
):
    monkeypatch.setattr(copying, "START_KEPT_SECONDS", 600)
    with undone():
        first = drafts.start(UserFactory(), BLOCKS, activate=True).model.commitment
        rows = contents()
    with undone():
        copy = drafts.start(UserFactory(), BLOCKS, activate=True)
        assert contents() == rows
        assert copy.enrol().number == 1
        assert verify().faults == []
    assert commitment_of_next(drafts, MINIMIZATION) != first
    monkeypatch.setattr(copying, "START_KEPT_SECONDS", 0)
    assert commitment_of_next(drafts, BLOCKS) != first


def test_only_a_recent_draft_with_the_same_options_is_copied(drafts, monkeypatch):
    first = id_of_next(drafts, roles=[])
    assert id_of_next(drafts, roles=[]) == first
    assert id_of_next(drafts, roles=[], target=10) != first
    monkeypatch.setattr(copying, "KEPT_SECONDS", 0)
    assert id_of_next(drafts, roles=[]) != first


def test_nothing_is_copied_beside_other_rows(drafts, users):
    first = id_of_next(drafts, roles=[])
    assert users["ann"]
    assert id_of_next(drafts, roles=[]) != first


def test_no_id_is_given_twice_after_a_sequence_was_put_back(drafts):
    first = id_of_next(drafts, roles=[])
    with as_owner(), connection.cursor() as cursor:
        cursor.execute(f"ALTER SEQUENCE trials_trial_id_seq RESTART {first}")
    users = UserFactory()
    assert drafts.make(users, roles=[]).model.pk == first
    assert drafts.make(users, roles=[], code="NEXT").model.pk == first + 1


@pytest.mark.parametrize(("changed", "kept"), [("nothing", 1), ("code", 0), ("variable", 0), ("setting", 0)])
def test_a_test_that_has_changed_something_gets_no_copy(
    make_trial, drafts, monkeypatch, settings, changed, kept
):
    if changed == "code":
        monkeypatch.setattr("trialsite.trials.members.MAX_MEMBERS", 5)
    elif changed == "variable":
        monkeypatch.setenv("TRIALSITE_DEMO", "0")
    elif changed == "setting":
        settings.EMAIL_HOST = "localhost"
    make_trial(None, activate=False, roles=[])
    assert len(drafts.originals) == kept


def test_a_trial_made_by_another_clock_is_not_kept(make_trial, drafts):
    with mock.patch.object(timezone, "now", return_value=timezone.now()):
        make_trial(roles=[])
    assert drafts.people == drafts.originals == drafts.starts == {}
