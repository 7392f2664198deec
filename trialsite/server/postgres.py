"""The embedded PostgreSQL: on a Unix socket in a private folder, behind a password."""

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
SETTINGS = {
    "listen_addresses": "",
    "port": DATABASE_PORT,
    "unix_socket_permissions": "0700",
    "timezone": "UTC",
    # Few processes and small buffers; the system's file cache does the rest.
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
    """`holding` are locks that must outlast the server. A `disposable` one is fast and leaves nothing."""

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
        with files.opened(self.data) as data, files.opened(self.home.database_sockets) as sockets:
            # Every PostgreSQL process inherits this lock, so once we have it, their pid files are stale.
            if not wait_until(lambda: files.try_lock(data), 30):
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
        """Work in a draft folder, so that an interrupted first start leaves no half-made database."""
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
                if initdb.wait():
                    raise self._failure()
        (draft / "data").rename(self.data)
        shutil.rmtree(draft)
        files.sync_folder(self.home.folder)

    def _hand_over(self, folder: Path, descriptor: int) -> str:
        """Give a folder to PostgreSQL's account, and name it by a path that passes no private parent."""
        if not self.account:
            return str(folder)
        if folder.stat().st_uid != self.account[0]:
            for path in (*folder.rglob("*"), folder):
                os.chown(path, *self.account, follow_symlinks=False)
        return f"/proc/self/fd/{descriptor}"

    def _run(self, command: Sequence[str | Path], descriptors: Sequence[int], **options: Any) -> Child:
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
        try:
            return (self.data / "postmaster.pid").read_bytes().split()[-1:] == [b"ready"]
        except FileNotFoundError:
            return False

    def _failure(self) -> Unavailable:
        if failures.lacks_space():
            return Unavailable(failures.full_disk())
        lines = self.log.read_text(errors="replace").splitlines() if self.log.exists() else []
        causes = [line for line in lines[-10:] if any(word in line for word in ("FATAL", "PANIC", "error"))]
        cause = (causes or lines or ["no message"])[-1]
        return Unavailable(f"PostgreSQL did not start ({cause}). There is more in {self.log}.")
