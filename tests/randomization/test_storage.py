from contextlib import closing

import pytest
from django.db import IntegrityError, connection, transaction
from django.db.models.functions import Length

from randomization.models import Allocation, RunningRecord
from tests.support.database import as_owner
from tests.support.factories import BLOCKS, patient


def dump():
    with connection.cursor() as cursor:
        for table in connection.introspection.table_names():
            cursor.execute(f"SELECT row_to_json(t)::text FROM {table} t")
            yield from (row for (row,) in cursor.fetchall())


@pytest.mark.parametrize("table", ["randomization_allocation", "randomization_scheme", "audit_entry"])
def test_the_database_refuses_to_rewrite_allocations_methods_and_the_trail(trial, table):
    trial.enrol()
    connection.check_constraints()
    for statement in (f"UPDATE {table} SET id = id", f"DELETE FROM {table}", f"TRUNCATE {table} CASCADE"):
        with as_owner(), pytest.raises(IntegrityError, match="append-only"), transaction.atomic():
            connection.cursor().execute(statement)


def test_a_dump_holds_neither_the_secret_nor_a_position_nor_a_length_that_tells_one(make_trial):
    trial = make_trial(BLOCKS | {"procedure": {"name": "random_blocks", "sizes": [2, 12]}, "site_limit": 1})
    for site in "112" * 8:
        trial.enrol(site=site)
    text = "".join(dump())
    for secret in (trial.draws.secret.hex(), "cursors", "block_size", "intervened"):
        assert secret not in text and secret.encode().hex() not in text
    assert len(set(Allocation.objects.values_list(Length("working")))) == 1
    assert len(set(RunningRecord.objects.values_list(Length("value")))) == 1


def test_altered_running_counts_stop_enrolment_instead_of_steering_it(trial):
    trial.enrol()
    first, second = RunningRecord.objects.all()
    RunningRecord.objects.filter(pk=first.pk).update(value=second.value)
    assert trial.api("investigator").post("patients/", patient(2)).status_code == 503
    assert trial.model.enrolled == 1


def test_transactions_read_what_is_committed_whatever_the_servers_default(db):
    other = connection.copy()
    with closing(other), other.cursor() as cursor:
        cursor.execute("SET default_transaction_isolation = 'serializable'")
        other.set_autocommit(False)
        cursor.execute("SHOW transaction_isolation")
        assert cursor.fetchone() == ("read committed",)
