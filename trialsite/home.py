"""Where an installation keeps its data, and how to reach its database and its broker.

These are worked out from environment variables and the data folder. Nothing here writes. A service is
"embedded" if Trialsite runs it, which it does unless the operator gives a URL for it.
"""

import hashlib
import hmac
import json
import os
import re
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

from trialsite.errors import Unavailable

DATABASE_USER = "trialsite"
APPLICATION_USER = "trialsite_app"
APPLICATION_NAME = "trialsite"
DATABASE_PORT = 5432  # This only names the socket: the embedded server opens no TCP port.

# Whoever has waited for a lock must see what its holder wrote. Django leaves this to the server's default.
_ISOLATION = {"isolation_level": 2}  # READ_COMMITTED; importing psycopg would slow every command.
# A database that has vanished from the network must give an error, not a request that hangs.
_TIMEOUTS = {
    "connect_timeout": 5,
    "keepalives_idle": 15,
    "keepalives_interval": 5,
    "tcp_user_timeout": 60_000,
}
# A socket's whole path must stay under 104 bytes, and goes into URLs and comma-separated lists.
_FITS_SOCKETS = re.compile(r"[\w./-]{1,70}", re.ASCII)
_MAX_KEY_FILE_BYTES = 4096


@dataclass(frozen=True)
class Home:
    """An installation's data folder, and the paths and addresses that follow from it."""

    folder: Path

    @property
    def key_file(self) -> Path:
        return self.folder / "master.key"

    @property
    def password_file(self) -> Path:
        return self.folder / "postgres.password"

    @property
    def database_folder(self) -> Path:
        return self.folder / "postgres"

    @property
    def checkpoint_file(self) -> Path:
        return self.folder / "checkpoints" / "checkpoints.json"

    @property
    def scratch(self) -> Path:
        """A folder in /tmp with a short, plain path, for what cannot be kept in the data folder.

        Its name depends only on the user and the data folder, because every process must find the same one.
        """
        digest = hashlib.sha256(os.fsencode(self.folder)).hexdigest()[:16]
        return Path(f"/tmp/trialsite-{os.geteuid()}-{digest}")

    @property
    def sockets(self) -> Path:
        """The folder of Unix sockets. It is under `scratch` if the data folder's path does not suit them."""
        if _FITS_SOCKETS.fullmatch(str(self.folder)):
            return self.folder / "run"
        return self.scratch / "run"

    @property
    def database_sockets(self) -> Path:
        return self.sockets / "postgres"

    @property
    def broker_socket(self) -> Path:
        return self.sockets / "broker.sock"

    @property
    def broker_url(self) -> str:
        return f"redis+socket://{self.broker_socket}"

    def database_parameters(self, *, owner: bool = True) -> dict[str, Any]:
        """Return libpq's parameters for the embedded database, as its owner or as the application.

        The application's password is derived from the owner's, so only one is stored.
        """
        try:
            password = self.password_file.read_text(errors="replace").strip()
        except OSError:
            password = ""
        if not owner:
            password = hmac.digest(password.encode(), b"application", "sha256").hex()
        return {
            "host": str(self.database_sockets),
            "port": DATABASE_PORT,
            "dbname": "postgres",
            "user": DATABASE_USER if owner else APPLICATION_USER,
            "password": password,
            "require_auth": "scram-sha-256",
        }


def current() -> Home:
    """Return the data folder that TRIALSITE_HOME names, or else the default. The demo has its own default."""
    data_home = os.environ.get("XDG_DATA_HOME") or "~/.local/share"
    default_name = "trialsite-demo" if is_demo() else "trialsite"
    folder = os.environ.get("TRIALSITE_HOME") or f"{data_home}/{default_name}"
    # Unlike pathlib's methods, these two never raise, whatever the account's home or the links on the way.
    return Home(Path(os.path.realpath(os.path.expanduser(folder))))  # noqa: PTH111


def is_demo() -> bool:
    """Say whether this process was started to serve the demo."""
    return os.environ.get("TRIALSITE_DEMO") == "1"


def number_setting(variable: str, *, default: int, least: int, most: int) -> int:
    """Read a whole number from an environment variable, and refuse one that is out of range."""
    text = os.environ.get(variable, "").strip() or str(default)
    if not (re.fullmatch(r"[0-9]{1,9}", text) and least <= int(text) <= most):
        raise Unavailable(f"{variable} should be a whole number from {least:,} to {most:,}.")
    return int(text)


def embeds_database() -> bool:
    return not os.environ.get("DATABASE_URL")


def embeds_broker() -> bool:
    return not os.environ.get("REDIS_URL")


def application_role() -> str:
    """Return the name of the application's database role, or "" if that role is also the owner."""
    if embeds_database() or os.environ.get("DATABASE_OWNER_URL"):
        return database_settings()["USER"]
    return ""


def database_settings(*, owner: bool = False) -> dict[str, Any]:
    """Build Django's `DATABASES["default"]`. The owner's settings are for migrating and restoring."""
    parameters = (
        current().database_parameters(owner=owner) if embeds_database() else _external_database(owner)
    )
    # Django has settings of its own for these five. The parameters that remain become OPTIONS.
    named_settings = {
        "NAME": parameters.pop("dbname"),
        "HOST": parameters.pop("host", ""),
        "PORT": parameters.pop("port", ""),
        "USER": parameters.pop("user", ""),
        "PASSWORD": parameters.pop("password", ""),
    }
    return {
        "ENGINE": "django.db.backends.postgresql",
        **named_settings,
        "OPTIONS": {**_TIMEOUTS, "application_name": APPLICATION_NAME, **parameters, **_ISOLATION},
        "CONN_MAX_AGE": None,
        "CONN_HEALTH_CHECKS": True,
    }


def broker_url() -> str:
    """Return REDIS_URL, or else the embedded broker's address. Celery needs it through `redis_url`."""
    return os.environ.get("REDIS_URL") or current().broker_url


def has_key() -> bool:
    """Say whether a master key is given, in TRIALSITE_KEY or as a file. The key itself is not checked."""
    return bool(os.environ.get("TRIALSITE_KEY")) or os.path.lexists(current().key_file)


@cache
def master_key() -> bytes:
    """Return the key in TRIALSITE_KEY, or else the one in the data folder. A process reads it once."""
    if text := os.environ.get("TRIALSITE_KEY"):
        return _decode_key(text, "TRIALSITE_KEY")
    return read_key(current().key_file)


def read_key(path: Path) -> bytes:
    """Read a master key from a file. Raise `Unavailable` if it is missing, unreadable or not a key."""
    try:
        with path.open("rb") as file:
            raw = file.read(_MAX_KEY_FILE_BYTES)
        # A key that the operator put back may have been saved by any editor, in any Unicode encoding.
        text = raw.decode(json.detect_encoding(raw), errors="replace")
        return _decode_key(text, str(path))
    except FileNotFoundError:
        raise Unavailable(
            f"The key {path} is missing. Put it back from your copy, or set TRIALSITE_KEY."
        ) from None
    except OSError as error:
        raise Unavailable(f"Cannot read the key {path}: {error.strerror}.") from None


def _decode_key(text: str, source: str) -> bytes:
    if not re.fullmatch(r"[0-9a-fA-F]{64}", text.strip()):
        raise Unavailable(f"{source} does not hold a key, which is 64 hexadecimal digits.")
    return bytes.fromhex(text.strip())


def _external_database(owner: bool) -> dict[str, Any]:
    """Return libpq's parameters for the operator's database. Without an owner's URL, one user is both."""
    as_application = _read_url("DATABASE_URL")
    if not os.environ.get("DATABASE_OWNER_URL"):
        return as_application
    as_owner = _read_url("DATABASE_OWNER_URL")
    same_database = as_owner["dbname"] == as_application["dbname"]
    has_own_user = as_application.get("user") not in (None, as_owner.get("user"))
    if not (same_database and has_own_user):
        raise Unavailable("DATABASE_URL and DATABASE_OWNER_URL should name two users of the same database.")
    return as_owner if owner else as_application


def _read_url(variable: str) -> dict[str, Any]:
    """Parse the PostgreSQL URL in an environment variable into libpq's parameters."""
    from psycopg import ProgrammingError, conninfo

    try:
        given = conninfo.conninfo_to_dict(os.environ[variable].strip())
    except ProgrammingError:  # Its message can quote the password.
        given = {}
    if not given.get("dbname"):
        raise Unavailable(f"{variable} should look like postgresql://USER:PASSWORD@HOST:5432/DATABASE.")
    return given
