"""Setting an installation up, and making sure that database, key and purpose belong together."""

import hmac
import os
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module, reload

from django.conf import settings
from django.contrib.auth import get_user_model
from django.core.management import call_command
from django.db import connection

from trialsite import files, home
from trialsite.errors import Conflict, Unavailable
from trialsite.server import privileges, schema
from trialsite.server.models import Installation

SET_UP_LOCK = int.from_bytes(b"set-up")
OLDEST_POSTGRESQL = 15


def prepare(*, demo: bool | None) -> None:
    """As the owner, check an installation or make one, and migrate. With `demo=None` either kind will do."""
    with set_up_lock():
        tables = connection.introspection.table_names()
        found = _find()
        people = get_user_model()
        in_use = found is not None or (people._meta.db_table in tables and people._default_manager.exists())
        if in_use and demo is not None:
            _check_purpose(is_demo=bool(found and found.is_demo), wanted=demo)
        require_known_release()
        if outdated := not schema.is_migrated():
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
    call_command("migrate", interactive=False, verbosity=0, skip_checks=True)


def load_key() -> None:
    """Settings that were read before the key was made lack their SECRET_KEY."""
    home.master_key()
    if not vars(settings)["_wrapped"].SECRET_KEY:
        settings.SECRET_KEY = reload(import_module(os.environ["DJANGO_SETTINGS_MODULE"])).SECRET_KEY


def require_key() -> None:
    if not (found := _find()):
        raise Unavailable("There is no installation in this database. Check TRIALSITE_HOME and DATABASE_URL.")
    load_key()
    _check_key(found)


def require_migrated() -> None:
    require_known_release()
    if not schema.is_migrated():
        raise Unavailable(
            "The database is an earlier release's. Restart `serve`, or run `trialsite service set-up`."
        )


def require_known_release() -> None:
    if later := schema.unknown(schema.applied()):
        raise Unavailable(f"The database is a later release's (it has had {later[0]}). Upgrade Trialsite.")


def require_demo() -> None:
    if not Installation.objects.filter(is_demo=True).exists():
        raise Conflict("This is a real installation: demo data cannot go into it.")


def fingerprint(key: bytes | None = None) -> str:
    return hmac.new(key or home.master_key(), b"installation fingerprint", "sha256").hexdigest()


def _find() -> Installation | None:
    if Installation._meta.db_table not in connection.introspection.table_names():
        return None
    # Only these columns, as the table may still be an earlier release's.
    return Installation.objects.only("is_demo", "key_fingerprint").first()


def check_database() -> None:
    """What an operator's own new database commonly lacks."""
    with connection.cursor() as cursor:
        cursor.execute(
            "SELECT current_setting('server_version_num')::int / 10000, current_setting('server_encoding'),"
            " has_schema_privilege(current_schema(), 'CREATE')"
        )
        version, encoding, may_create = cursor.fetchone()
    if version < OLDEST_POSTGRESQL:
        raise Unavailable(f"The database is PostgreSQL {version}. Use {OLDEST_POSTGRESQL} or later.")
    if encoding != "UTF8":
        raise Unavailable(f"The database's encoding is {encoding}. Create it with ENCODING 'UTF8'.")
    if not may_create:
        raise Unavailable("This user may not create tables. Put the database's owner in DATABASE_OWNER_URL.")


def unsafe_settings() -> list[str]:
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


def _check_purpose(*, is_demo: bool, wanted: bool) -> None:
    setting = "TRIALSITE_HOME" if home.embeds_database() else "DATABASE_URL"
    if wanted and not is_demo:
        raise Conflict(f"This is a real installation, so it cannot hold the demo. Unset or change {setting}.")
    if is_demo and not wanted:
        raise Conflict(
            f"This installation is a demo, with sign-ins that are no secret. Add --demo, or change {setting}."
        )


@contextmanager
def set_up_lock() -> Iterator[None]:
    """Several machines can start on one database at once."""
    with connection.cursor() as cursor:
        cursor.execute("SELECT pg_advisory_lock(%s)", [SET_UP_LOCK])
        try:
            yield
        finally:
            cursor.execute("SELECT pg_advisory_unlock(%s)", [SET_UP_LOCK])
