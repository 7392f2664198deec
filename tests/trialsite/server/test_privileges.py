from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from urllib.error import HTTPError
from urllib.request import urlopen

import pytest
from django.db import ProgrammingError, connection, transaction
from django.db.backends.signals import connection_created

from tests.support.database import as_owner
from trialsite import home
from trialsite.audit.verification import verify
from trialsite.errors import Unavailable
from trialsite.server import privileges

APPLICATION = home.APPLICATION_USER


def run(statement):
    with transaction.atomic(), connection.cursor() as cursor:
        cursor.execute(statement)
        return cursor.fetchall() if cursor.description else None


def roles():
    """Who has logged in, who is acting, and whether they could rewrite the trail."""
    return (*run("SELECT session_user, current_user")[0], privileges.can_rewrite())


def roles_in_a_thread():
    try:
        return roles()
    finally:
        connection.close()


def test_the_tests_log_in_as_the_application_in_every_thread(transactional_db):
    assert roles() == (APPLICATION, APPLICATION, False)
    with ThreadPoolExecutor() as threads:
        assert threads.submit(roles_in_a_thread).result() == (APPLICATION, APPLICATION, False)


def test_the_tests_live_server_logs_in_as_the_application(live_server):
    logins = []

    def note_login(connection, **_):
        logins.append(connection.connection.info.user)

    connection_created.connect(note_login)
    with suppress(HTTPError):  # It finds no installation.
        urlopen(f"{live_server.url}/health/").close()
    assert set(logins) == {APPLICATION}


def test_a_test_is_the_owner_only_where_it_says_so(db):
    with pytest.raises(ZeroDivisionError), as_owner():
        assert roles() == (APPLICATION, home.DATABASE_USER, True)
        raise ZeroDivisionError
    assert roles() == (APPLICATION, APPLICATION, False)
    with pytest.raises(ProgrammingError, match="permission denied"):
        run(f"SET ROLE {home.DATABASE_USER}")


def test_the_tables_found_from_the_models_are_those_with_the_trigger(db):
    guarded = run("SELECT tgrelid::regclass::text FROM pg_trigger WHERE tgfoid = 'refuse_rewrite'::regproc")
    assert privileges.append_only_tables() == sorted(table for (table,) in guarded)
    assert {"audit_entry", "randomization_allocation"} < set(privileges.append_only_tables())


def test_the_application_can_neither_rewrite_an_append_only_table_nor_lift_its_guard(db):
    assert not privileges.can_rewrite()
    for table in privileges.append_only_tables():
        column = connection.introspection.get_table_description(connection.cursor(), table)[-1].name
        for statement in (
            f'UPDATE {table} SET "{column}" = "{column}"',
            f"DELETE FROM {table}",
            f"TRUNCATE {table} CASCADE",
            f"ALTER TABLE {table} DISABLE TRIGGER USER",
            f"DROP TABLE {table} CASCADE",
        ):
            with pytest.raises(ProgrammingError, match=r"permission denied|must be owner"):
                run(statement)


def test_the_application_can_run_a_trial_and_verify_it(make_trial):
    make_trial(roles=["investigator"]).enrol()
    report = verify()
    assert (report.allocations, report.faults) == (1, [])


def test_a_right_given_by_hand_is_taken_back(db):
    with as_owner():
        run(f"GRANT DELETE ON audit_entry TO {APPLICATION}")
        assert privileges.can_rewrite(APPLICATION)
        privileges.grant()
    assert not privileges.can_rewrite(APPLICATION)


@pytest.mark.parametrize(
    "mistake",
    [
        f"ALTER ROLE {APPLICATION} SUPERUSER",
        f"GRANT {home.DATABASE_USER} TO {APPLICATION}",
        f"GRANT pg_write_all_data TO {APPLICATION}",
        f"ALTER SCHEMA public OWNER TO {APPLICATION}",
        "GRANT UPDATE (arm) ON randomization_allocation TO PUBLIC",
    ],
)
def test_a_role_that_could_rewrite_history_in_another_way_is_refused(db, mistake):
    with as_owner():
        run(mistake)
        with pytest.raises(Unavailable, match="could rewrite"):
            privileges.grant()
