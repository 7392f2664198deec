"""Runs the embedded PostgreSQL, which listens on a Unix socket in a private folder and needs a password."""

import os
import shutil
import signal
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from trialsite import failures, files
from trialsite.errors import Unavailable
from trialsite.home import DATABASE_PORT, DATABASE_USER, Home
from trialsite.server.children import Child, wait_until
from trialsite.server.postgres_programs import programs, unprivileged_account

RECOVERY_SECONDS = 600
_EARLIER_SERVER_SECONDS = 30
CREATE_SECONDS = 600
_LOG_LINES_SEARCHED = 10
SETTINGS = {
    "listen_addresses": "",
    "port": DATABASE_PORT,
    "unix_socket_permissions": "0700",
    "timezone": "UTC",
    # These keep the processes few and the buffers small. The system's file cache does the rest.
    "shared_buffers": "24MB",
    "io_method": "sync",
    "jit": "off",
    "max_logical_replication_workers": 0,
    # Failed statements and their details quote patients' data.
    "log_min_error_statement": "panic",
    "log_error_verbosity": "terse",
    "log_checkpoints": "off",
}
INITDB_OPTIONS = (
    f"--username={DATABASE_USER}",
    "--auth=scram-sha-256",
    "--encoding=UTF8",
    # The built-in locale sorts alike on every machine, so a system upgrade cannot spoil an index.
    "--locale=C",
    "--locale-provider=builtin",
    "--builtin-locale=C.UTF-8",
)


class Postgres:
    """The embedded database server of one data folder.

    `holding` are the descriptors of locks that must stay held for as long as the server runs. A `disposable`
    server is for tests: it does not wait for the disk, and the whole data folder is deleted when it stops.
    """

    def __init__(self, home: Home, *, holding: Sequence[int] = (), disposable: bool = False) -> None:
        self.home = home
        self.holding = holding
        self.disposable = disposable
        self.data = home.database_folder
        self.log = home.folder / "postgres.log"
        self.account = unprivileged_account()

    def start(self) -> Child:
        """Start the server, creating its data first if there is none, and wait until it answers."""
        files.make_socket_folder(self.home)
        self.home.database_sockets.mkdir(mode=0o700, exist_ok=True)
        folder = programs(self.home)
        if not self.data.exists():
            self._create(folder)
        if not self.home.password_file.exists():
            raise Unavailable(f"The database's password {self.home.password_file} is missing. Put it back.")
        server = self._launch(folder / "postgres")
        try:
            wait_until(lambda: self._is_ready() or not server.running, RECOVERY_SECONDS)
            if not self._is_ready():
                raise self._failure()
        except BaseException:
            server.stop()
            raise
        return server

    def _launch(self, program: Path) -> Child:
        """Start the server's process, once every process of an earlier server has gone."""
        with files.opened(self.data) as data, files.opened(self.home.database_sockets) as sockets:
            # Every PostgreSQL process inherits this lock, so once we have it, their pid files are stale.
            if not wait_until(lambda: files.try_lock(data), _EARLIER_SERVER_SECONDS):
                raise Unavailable(f"An earlier PostgreSQL is still using {self.data}.")
            for stale in (self.data / "postmaster.pid", *self.home.database_sockets.iterdir()):
                stale.unlink(missing_ok=True)
            settings = SETTINGS | {
                "unix_socket_directories": self._hand_over(self.home.database_sockets, sockets),
                "fsync": "off" if self.disposable else "on",
            }
            options = [f"--{name}={value}" for name, value in settings.items()]
            return self._run(
                [program, "-D", self._hand_over(self.data, data), *options],
                [data, sockets],
                stop_signal=signal.SIGINT,
                grace_seconds=30,
                remove_after=[self.home.folder, self.home.scratch] if self.disposable else [],
            )

    def _create(self, folder: Path) -> None:
        """Create the database's files with `initdb`.

        The work is done in a draft folder, so that an interrupted first start leaves no half-made database.
        """
        draft = self.data.with_suffix(".new")
        shutil.rmtree(draft, ignore_errors=True)
        draft.mkdir(mode=0o700)
        files.write_secret(self.home.password_file)
        password = draft / "password"
        shutil.copy(self.home.password_file, password)
        with files.opened(draft) as descriptor:
            place = self._hand_over(draft, descriptor)
            options = [*INITDB_OPTIONS, f"--pwfile={place}/password"]
            if self.disposable:
                options.append("--no-sync")
            with self._run([folder / "initdb", *options, f"{place}/data"], [descriptor]) as initdb:
                if initdb.wait(CREATE_SECONDS) != 0:
                    raise self._failure()
        (draft / "data").rename(self.data)
        shutil.rmtree(draft)
        files.sync_folder(self.home.folder)

    def _hand_over(self, folder: Path, descriptor: int) -> str:
        """Give a folder to PostgreSQL's account, and return a path by which that account can reach it.

        The path goes through the open descriptor, and so passes no private parent. If PostgreSQL runs as the
        current user, the folder and its path stay as they are.
        """
        if not self.account:
            return str(folder)
        user_id, group_id = self.account
        if folder.stat().st_uid != user_id:
            for path in (*folder.rglob("*"), folder):
                os.chown(path, user_id, group_id, follow_symlinks=False)
        return f"/proc/self/fd/{descriptor}"

    def _run(self, command: Sequence[str | Path], descriptors: Sequence[int], **options: Any) -> Child:
        """Start one of PostgreSQL's programs under its account, with its output going to the private log."""
        with open(self.log, "ab", opener=lambda path, flags: os.open(path, flags, 0o600)) as log:
            return Child(
                command,
                environment={"LC_ALL": "C", "TZ": "UTC"},
                log=log,
                descriptors=[*descriptors, *self.holding],
                account=self.account,
                **options,
            )

    def _is_ready(self) -> bool:
        """Say whether the server accepts connections, which it reports on the last line of its pid file."""
        try:
            words = (self.data / "postmaster.pid").read_bytes().split()
        except FileNotFoundError:
            return False
        return words[-1:] == [b"ready"]

    def _failure(self) -> Unavailable:
        """Make the refusal for a failed start, with its cause from the free space or from the log."""
        if failures.lacks_space():
            return Unavailable(failures.full_disk())
        lines = self.log.read_text(errors="replace").splitlines() if self.log.exists() else []
        cause = _likely_cause(lines)
        return Unavailable(f"PostgreSQL did not start ({cause}). There is more in {self.log}.")


def _likely_cause(log_lines: list[str]) -> str:
    """Return the last recent line of the log that reports an error, or else its last line."""
    for line in reversed(log_lines[-_LOG_LINES_SEARCHED:]):
        if any(word in line for word in ("FATAL", "PANIC", "error")):
            return line
    return log_lines[-1] if log_lines else "no message"
