"""Describes the failures that an operator can put right, so that they get a sentence and no traceback."""

import errno
import shutil

from django.db import InterfaceError, InternalError, NotSupportedError, OperationalError

from trialsite import home
from trialsite.errors import Refusal

EXPECTED_ERRORS = (Refusal, OperationalError, InterfaceError, InternalError, NotSupportedError, OSError)
# PostgreSQL needs 16 MB at a time for its write-ahead log, and stops if it cannot have them.
LEAST_FREE_BYTES = 20 * 2**20
_DISK_FULL_SQLSTATE = "53100"
_READ_ONLY_SQLSTATE = "25006"
_IDLED_TOO_LONG_SQLSTATE = "25P03"
# A wait for a lock ran out, a deadlock was broken, or a statement or a pause between two took too long.
_WAITED_TOO_LONG_SQLSTATES = ("55P03", "40P01", "57014", _IDLED_TOO_LONG_SQLSTATE)


def one_line(error: Exception) -> str:
    """Describe one of the `EXPECTED_ERRORS` in a line for the operator."""
    if isinstance(error, Refusal):
        return " ".join(error.detail.splitlines())
    if isinstance(error, OSError):
        if error.errno == errno.ENOSPC and lacks_space():
            return full_disk()
        place = f": {error.filename}" if error.filename else ""
        return f"{error.strerror or error}{place}."
    if is_full_disk(error):
        return full_disk()
    cause = str(error).partition("\n")[0].rstrip(".")
    return f"Cannot use the database: {cause}. Check that it is running, and DATABASE_URL if you set it."


def is_outage(error: BaseException | None) -> bool:
    """Say whether an error means that the database cannot be used now, rather than a fault in Trialsite."""
    if isinstance(error, OperationalError | InterfaceError):
        return True
    return _sqlstate(error) in (_READ_ONLY_SQLSTATE, _IDLED_TOO_LONG_SQLSTATE)


def is_read_only(error: BaseException) -> bool:
    """Say whether the database refused a write because it is read-only, as a standby is."""
    return _sqlstate(error) == _READ_ONLY_SQLSTATE


def waited_too_long(error: BaseException) -> bool:
    """Say whether the database ended a statement or a transaction because it took too long."""
    return _sqlstate(error) in _WAITED_TOO_LONG_SQLSTATES


def is_full_disk(error: BaseException) -> bool:
    """Say whether a database error was caused by a full disk.

    A database that has stopped for lack of space cannot say so, and so the free space is checked too.
    """
    return _sqlstate(error) == _DISK_FULL_SQLSTATE or lacks_space()


def lacks_space() -> bool:
    """Say whether the embedded database's disk is nearly full. This is false for an external database."""
    try:
        return home.embeds_database() and shutil.disk_usage(home.current().folder).free < LEAST_FREE_BYTES
    except OSError:
        return False


def full_disk() -> str:
    """Return the message that tells the operator that the database's disk is full."""
    place = home.current().folder if home.embeds_database() else "the database"
    return f"The disk that holds {place} is full. Free some space, but delete nothing of the database's."


def _sqlstate(error: BaseException | None) -> str | None:
    """Give PostgreSQL's code for an error that Django has wrapped, or None for any other error."""
    return getattr(error and error.__cause__, "sqlstate", None)
