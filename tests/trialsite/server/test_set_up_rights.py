"""The set-up on an operator's own database, whose owner is no superuser: missing rights, and locks."""

from contextlib import closing, contextmanager

import psycopg
import pytest
from django.db import connections
from psycopg.conninfo import make_conninfo

from trialsite import home
from trialsite.errors import Unavailable
from trialsite.server import installation, privileges, schema
from trialsite.server.set_up import set_up

# pytest-django makes its database only if a test is marked so.
pytestmark = pytest.mark.django_db
HARDEN = "REVOKE ALL ON SCHEMA public FROM PUBLIC; REVOKE ALL ON DATABASE own FROM PUBLIC;"


class OwnDatabase:
    """The database `own`, with the roles `keeper` (its owner) and `app`."""

    def __init__(self, server):
        self.server = server

    def connect(self, name="own"):
        return psycopg.connect(**self.server | {"dbname": name}, autocommit=True)

    def as_superuser(self, statement, name="own"):
        with self.connect(name) as link:
            link.execute(statement)

    @contextmanager
    def in_use(self, folder, owner="keeper"):
        """Point the variables and Django's connection at it."""
        original = connections["default"]
        with pytest.MonkeyPatch.context() as patch:
            patch.setenv("TRIALSITE_HOME", str(folder))
            for variable, user in (("DATABASE_URL", "app"), ("DATABASE_OWNER_URL", owner)):
                url = make_conninfo(host=self.server["host"], dbname="own", user=user, password="secret")
                patch.setenv(variable, url)
            connections["default"] = original.copy()
            connections["default"].settings_dict.update(home.database_settings())
            try:
                yield
            finally:
                connections["default"].close()
                connections["default"] = original


@pytest.fixture(scope="module")
def migrated(database_home, django_db_setup, django_db_blocker, tmp_path_factory):
    """Sets a hardened database up once, and keeps it as the template `migrated`."""
    own = OwnDatabase(database_home.database_parameters())
    for role in ("keeper", "app", "stranger"):
        own.as_superuser(f"CREATE ROLE {role} LOGIN PASSWORD 'secret'", "postgres")
    own.as_superuser("CREATE DATABASE own OWNER keeper", "postgres")
    own.as_superuser(HARDEN)
    with django_db_blocker.unblock(), own.in_use(tmp_path_factory.mktemp("home")):
        set_up()
    own.as_superuser("ALTER DATABASE own RENAME TO migrated", "postgres")
    yield own
    own.as_superuser("DROP DATABASE migrated", "postgres")
    own.as_superuser("DROP ROLE keeper, app, stranger", "postgres")


@pytest.fixture
def own(migrated, django_db_blocker):
    migrated.as_superuser("CREATE DATABASE own OWNER keeper TEMPLATE migrated", "postgres")
    with django_db_blocker.unblock():
        yield migrated
    migrated.as_superuser("DROP DATABASE own WITH (FORCE)", "postgres")
    migrated.as_superuser("ALTER ROLE app RESET ALL", "postgres")


def refusal_of(own, folder, action=set_up, **options):
    with own.in_use(folder, **options), pytest.raises(Unavailable) as refused:
        action()
    return refused.value.detail


def test_a_hardened_database_lets_the_application_in_and_no_further(own, tmp_path):
    own.as_superuser(f"{HARDEN} REVOKE ALL ON SCHEMA public FROM app")
    with own.in_use(tmp_path):
        set_up()
        with connections["default"].cursor() as cursor:
            cursor.execute(
                "SELECT current_user, count(*), has_schema_privilege('public', 'CREATE') FROM audit_entry"
            )
            assert cursor.fetchone() == ("app", 0, False)


@pytest.mark.parametrize(
    ("mistake", "remedy"),
    [
        (
            f"{HARDEN} REVOKE CONNECT ON DATABASE own FROM keeper",
            'GRANT CONNECT ON DATABASE "own" TO "keeper"',
        ),
        (
            f"{HARDEN} ALTER DATABASE own OWNER TO stranger; GRANT CONNECT ON DATABASE own TO keeper;"
            "GRANT USAGE ON SCHEMA public TO keeper",
            'GRANT CONNECT ON DATABASE "own" TO "app"',
        ),
        ("ALTER SCHEMA public OWNER TO stranger", 'GRANT USAGE, CREATE ON SCHEMA "public" TO "keeper"'),
        (
            "ALTER SCHEMA public OWNER TO stranger; GRANT USAGE ON SCHEMA public TO keeper;"
            "REVOKE ALL ON SCHEMA public FROM app",
            'GRANT USAGE ON SCHEMA "public" TO "app"',
        ),
        (
            "ALTER SCHEMA public OWNER TO stranger; GRANT USAGE ON SCHEMA public TO keeper;"
            "DROP TABLE django_session; DELETE FROM django_migrations WHERE app = 'sessions'",
            'GRANT USAGE, CREATE ON SCHEMA "public" TO "keeper"',
        ),
        ("ALTER SCHEMA public RENAME TO keeper", 'ALTER ROLE "app" SET search_path = "keeper"'),
    ],
    ids=["owner connects", "grants connect", "owner uses", "grants usage", "owner creates", "private schema"],
)
def test_a_missing_right_is_refused_with_a_statement_that_mends_it(own, tmp_path, mistake, remedy):
    own.as_superuser(mistake)
    assert refusal_of(own, tmp_path).endswith(f"a superuser run: {remedy}")
    own.as_superuser(remedy)
    with own.in_use(tmp_path):
        set_up()


def test_a_user_who_does_not_own_the_tables_is_told_to_name_their_owner(own, tmp_path):
    own.as_superuser("GRANT USAGE ON SCHEMA public TO stranger")
    assert "stranger lacks a right (permission denied for table" in refusal_of(
        own, tmp_path, owner="stranger"
    )
    own.as_superuser(
        "GRANT ALL ON ALL TABLES IN SCHEMA public TO stranger; REVOKE ALL ON audit_entry FROM app"
    )
    assert "may not grant rights on the table audit_entry" in refusal_of(own, tmp_path, owner="stranger")


@pytest.mark.parametrize(
    ("mistake", "words"),
    [
        (HARDEN, "app may not connect"),
        ("REVOKE ALL ON SCHEMA public FROM app", "app cannot find Trialsite's tables"),
        ("REVOKE ALL ON ALL TABLES IN SCHEMA public FROM app", "app lacks a right"),
    ],
)
def test_a_service_that_lost_a_right_says_which(own, tmp_path, mistake, words):
    own.as_superuser(mistake)
    assert words in refusal_of(own, tmp_path, installation.require_key)


def test_a_set_up_gives_up_on_another_that_hangs(own, tmp_path, monkeypatch):
    monkeypatch.setattr(installation, "SET_UP_WAIT_SECONDS", 0.05)
    with closing(own.connect()) as other:
        other.execute("SELECT pg_advisory_lock(%s)", [installation.SET_UP_LOCK])
        for action in (set_up, installation.lock_set_up_until_commit):
            assert "Another set-up or restore" in refusal_of(own, tmp_path, action)


@pytest.mark.parametrize("table", ["django_migrations", "django_content_type"])
def test_a_migration_gives_up_on_a_table_in_use_and_can_be_run_again(own, tmp_path, monkeypatch, table):
    """The second table is wanted for a foreign key, which Django adds only as it ends the migration."""
    monkeypatch.setattr(installation, "TABLE_WAIT_SECONDS", 0.05)
    own.as_superuser(
        "DROP TABLE auth_permission, auth_group, auth_group_permissions CASCADE;"
        "DELETE FROM django_migrations WHERE app = 'auth'"
    )
    with closing(own.connect()) as other, other.transaction():
        other.execute(f"LOCK {table}")
        assert "A table stayed in use" in refusal_of(own, tmp_path)
    with own.in_use(tmp_path):
        set_up()
        assert schema.is_migrated()
        assert not privileges.can_rewrite()
