"""Failures that are the operator's to mend, and so get a sentence instead of a traceback."""

import errno
import shutil

from django.db import InterfaceError, NotSupportedError, OperationalError

from trialsite import home
from trialsite.errors import Refusal

EXPECTED = (Refusal, OperationalError, InterfaceError, NotSupportedError, OSError)
# PostgreSQL needs 16 MB at a time for its write-ahead log, and stops if it cannot have them.
LEAST_FREE_BYTES = 20 * 2**20
_DISK_FULL = "53100"


def one_line(error: Exception) -> str:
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


def is_full_disk(error: BaseException) -> bool:
    """Of a database's error. One that has stopped for want of space cannot say so."""
    return getattr(error.__cause__, "sqlstate", None) == _DISK_FULL or lacks_space()


def lacks_space() -> bool:
    try:
        return home.embeds_database() and shutil.disk_usage(home.current().folder).free < LEAST_FREE_BYTES
    except OSError:
        return False


def full_disk() -> str:
    place = home.current().folder if home.embeds_database() else "the database"
    return f"The disk that holds {place} is full. Free some space, but delete nothing of the database's."
