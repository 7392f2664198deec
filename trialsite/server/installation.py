"""Sets an installation up, and checks that its database, its key and its kind (demo or real) agree."""

import hmac
import os
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module, reload

from django.conf import settings
from django.contrib.auth import get_user_model
from django.core.management import call_command
from django.db import OperationalError, connection
from psycopg import errors
from psycopg.pq import TransactionStatus

from trialsite import files, home
from trialsite.errors import Conflict, Unavailable
from trialsite.server import privileges, schema
from trialsite.server.models import Installation

# An advisory lock is named by a number. This one is made from a word so that it is unlikely to clash.
SET_UP_LOCK = int.from_bytes(b"set-up")
OLDEST_POSTGRESQL = 15
SET_UP_WAIT_SECONDS = 300
# Enrolment and unblinding queue behind a migration that waits for a table, so it soon gives up.
TABLE_WAIT_SECONDS = 3
_TABLE_IN_USE = (
    "A table stayed in use, so the database could not be brought up to date. Stop Trialsite's services, "
    "and any backup or other program that uses the database. Then run this command again."
)


def prepare(*, demo: bool | None) -> None:
    """Check the installation, or make one if there is none, and then migrate it and grant privileges.

    The caller is connected as the database's owner. `demo` says which kind of installation is wanted; with
    None, either will do. A key is made only if there is none and the database is not yet in use.
    """
    with set_up_lock(), _waiting_at_most(TABLE_WAIT_SECONDS, _TABLE_IN_USE):
        tables = connection.introspection.table_names()
        found = _find()
        in_use = found is not None or _has_people(tables)
        if in_use and demo is not None:
            _check_kind(is_demo=found is not None and found.is_demo, wanted=demo)
        require_known_release()
        outdated = not schema.is_migrated()
        if outdated:
            check_database()
        if not in_use and not home.has_key():
            files.make_folder(home.current())
            files.write_secret(home.current().key_file)
        load_key()
        if found:
            _check_key(found)
        if outdated:
            migrate()
        privileges.grant()
        if not found:
            Installation.objects.create(is_demo=home.is_demo() and not in_use, key_fingerprint=fingerprint())


def migrate() -> None:
    """Apply the migrations that the database has not had. Refuse if one has to wait long for a table."""
    with _waiting_at_most(TABLE_WAIT_SECONDS, _TABLE_IN_USE):
        call_command("migrate", interactive=False, verbosity=0, skip_checks=True)


def load_key() -> None:
    """Read the master key, and set SECRET_KEY if the settings were read before the key was made."""
    home.master_key()
    # Django raises an error when an empty SECRET_KEY is read in the usual way.
    loaded_settings = vars(settings)["_wrapped"]
    if not loaded_settings.SECRET_KEY:
        settings_module = import_module(os.environ["DJANGO_SETTINGS_MODULE"])
        settings.SECRET_KEY = reload(settings_module).SECRET_KEY


def require_key() -> None:
    """Refuse unless the database holds an installation that was set up with this master key."""
    with privileges.explaining_missing_rights():
        privileges.require_tables_in_sight()
        found = _find()
    if not found:
        raise Unavailable("There is no installation in this database. Check TRIALSITE_HOME and DATABASE_URL.")
    load_key()
    _check_key(found)


def require_migrated() -> None:
    """Refuse unless the database has had exactly this release's migrations."""
    require_known_release()
    if not schema.is_migrated():
        raise Unavailable(
            "The database is an earlier release's. Restart `serve`, or run `trialsite service set-up`."
        )


def require_known_release() -> None:
    """Refuse a database that a later release has migrated."""
    if later := schema.unknown(schema.applied()):
        raise Unavailable(f"The database is a later release's (it has had {later[0]}). Upgrade Trialsite.")


def require_demo() -> None:
    """Refuse unless this installation is a demo."""
    if not Installation.objects.filter(is_demo=True).exists():
        raise Conflict("This is a real installation: demo data cannot go into it.")


def fingerprint(key: bytes | None = None) -> str:
    """Return a value that identifies a key without revealing it. The default is the master key."""
    return hmac.new(key or home.master_key(), b"installation fingerprint", "sha256").hexdigest()


def _find() -> Installation | None:
    """Return the installation's row, or None if the row or its table does not exist yet."""
    if Installation._meta.db_table not in connection.introspection.table_names():
        return None
    # Only these columns are read, as the table may still be an earlier release's.
    return Installation.objects.only("is_demo", "key_fingerprint").first()


def _has_people(tables: list[str]) -> bool:
    person_model = get_user_model()
    return person_model._meta.db_table in tables and person_model._default_manager.exists()


def check_database() -> None:
    """Refuse a database that is too old, is not in UTF-8, or does not let this user create tables.

    These are the common faults of a database that an operator has just made.
    """
    with connection.cursor() as cursor:
        cursor.execute(
            "SELECT current_setting('server_version_num')::int / 10000, current_setting('server_encoding')"
        )
        version, encoding = cursor.fetchone()
    if version < OLDEST_POSTGRESQL:
        raise Unavailable(f"The database is PostgreSQL {version}. Use {OLDEST_POSTGRESQL} or later.")
    if encoding != "UTF8":
        raise Unavailable(f"The database's encoding is {encoding}. Create it with ENCODING 'UTF8'.")
    privileges.require_may_create()


def unsafe_settings() -> list[str]:
    """Name the PostgreSQL settings that are off although a commit needs them to survive a crash."""
    with connection.cursor() as cursor:
        cursor.execute(
            "SELECT name FROM pg_settings WHERE name IN ('fsync', 'synchronous_commit') AND setting = 'off'"
        )
        return [name for (name,) in cursor.fetchall()]


def _check_key(found: Installation) -> None:
    if not hmac.compare_digest(found.key_fingerprint, fingerprint()):
        raise Unavailable(
            "This is not the key that the database was set up with. "
            f"Put the right one in {home.current().key_file}, or in TRIALSITE_KEY, which comes first."
        )


def _check_kind(*, is_demo: bool, wanted: bool) -> None:
    """Refuse to run a real installation as a demo, or a demo as a real installation."""
    setting = "TRIALSITE_HOME" if home.embeds_database() else "DATABASE_URL"
    if wanted and not is_demo:
        raise Conflict(f"This is a real installation, so it cannot hold the demo. Unset or change {setting}.")
    if is_demo and not wanted:
        raise Conflict(
            f"This installation is a demo, with sign-ins that are no secret. Add --demo, or change {setting}."
        )


@contextmanager
def set_up_lock() -> Iterator[None]:
    """Hold the database's lock for setting up, as several machines can start on one database at once."""
    _take_set_up_lock("pg_advisory_lock")
    try:
        yield
    finally:
        _clear_up("SELECT pg_advisory_unlock(%s)", SET_UP_LOCK)


def lock_set_up_until_commit() -> None:
    """Take the lock for setting up, and hold it until the caller's transaction ends."""
    _take_set_up_lock("pg_advisory_xact_lock")


def _take_set_up_lock(function: str) -> None:
    refusal = (
        f"Another set-up or restore has been using this database for over {SET_UP_WAIT_SECONDS:g} seconds. "
        "Wait until it has finished, or stop it if it hangs. Then run this command again."
    )
    with _waiting_at_most(SET_UP_WAIT_SECONDS, refusal), connection.cursor() as cursor:
        cursor.execute(f"SELECT {function}(%s)", [SET_UP_LOCK])


@contextmanager
def _waiting_at_most(seconds: float, refusal: str) -> Iterator[None]:
    """Limit each wait for a lock within the block, and refuse in the given words if one runs out."""
    set_limit = "SELECT set_config('lock_timeout', %s, false)"
    with connection.cursor() as cursor:
        cursor.execute("SHOW lock_timeout")
        (earlier_limit,) = cursor.fetchone()
        cursor.execute(set_limit, [f"{seconds}s"])
    try:
        yield
    except OperationalError as error:
        if isinstance(error.__cause__, errors.LockNotAvailable | errors.DeadlockDetected):
            raise Unavailable(refusal) from None
        raise
    finally:
        _clear_up(set_limit, earlier_limit)


def _clear_up(statement: str, value: int | str) -> None:
    """Run a statement, unless the connection is lost or its transaction has failed.

    A second error would hide the first. Django leaves a migration's transaction open if one of its last
    statements fails, and the session's locks and settings then end with the command.
    """
    usable = (TransactionStatus.IDLE, TransactionStatus.INTRANS)
    if connection.connection is None or connection.connection.info.transaction_status not in usable:
        return
    if not connection.needs_rollback:
        with connection.cursor() as cursor:
            cursor.execute(statement, [value])
