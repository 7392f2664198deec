"""The command `trialsite restore`."""

import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from django.core.management import CommandParser
from django.db import connection
from django.utils import timezone

from trialsite import files, home
from trialsite.audit import checkpoints
from trialsite.audit.verification import verify
from trialsite.errors import Conflict, Invalid, Unavailable
from trialsite.notices import outbox
from trialsite.server import installation, privileges
from trialsite.server.backups import archive, restoring
from trialsite.server.commands import InstallationCommand, database

RUNNING = "Trialsite is running on this installation. Stop it, then restore."


class Command(InstallationCommand):
    """Restores a backup, reports what was paused or lost, and verifies the result."""

    help = "Bring a backup back into an empty installation, and verify it. Running trials come up paused."

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("file", type=Path)
        parser.add_argument("--key", type=Path, help="the master.key of the installation that was saved")
        parser.add_argument(
            "--checkpoints",
            type=Path,
            metavar="FILE",
            help="its latest checkpoints.json, to learn what is lost",
        )
        parser.add_argument(
            "--no-mail", action="store_true", help="do not mail members about the restore, as in a rehearsal"
        )

    @contextmanager
    def opened(self, options: dict[str, Any]) -> Iterator[None]:
        """Check the backup, open an empty database as its owner, and put the backup's key in place.

        Nothing is made until the file and the key have proved good. Stored checkpoints that cannot be read
        with this key are set aside.
        """
        with archive.reading(options["file"]) as backup:
            key = _chosen_key(options["key"])
            restoring.check(backup, key)
        with database() as served, privileges.as_owner():
            restoring.require_empty()
            if served or _others_are_connected():
                raise Conflict(RUNNING)
            if not os.environ.get("TRIALSITE_KEY"):
                self._install_key(key)
            installation.load_key()
            try:
                checkpoints.stored()
            except Unavailable:
                self._set_aside(home.current().checkpoint_file)
            yield

    def handle(self, *args: Any, file: Path, **options: Any) -> None:
        noted = checkpoints.stored() or []
        if options["checkpoints"]:
            noted += checkpoints.read(options["checkpoints"])
        restored = restoring.restore(file, noted, mail=not options["no_mail"])
        self.stdout.write("\n".join(_summary(restored)))
        if outbox.mail_is_configured() and not options["no_mail"]:
            self.stdout.write("Members are mailed about this restore as soon as Trialsite runs on it.")
        report = verify(noted)
        if report.faults:
            raise Conflict(" ".join(["The backup was restored, but does not verify.", *report.faults]))
        checkpoints.advance_or_warn()
        self.stdout.write(f"Everything verifies. {report}")

    def _install_key(self, key: bytes) -> None:
        """Make `key` the data folder's master key. A file that holds anything else is set aside."""
        place = home.current()
        files.make_folder(place)
        if place.key_file.exists():
            with suppress(Unavailable):
                if home.read_key(place.key_file) == key:
                    return
            self._set_aside(place.key_file)
        with files.replacing(place.key_file) as file:
            file.write(f"{key.hex()}\n".encode())
        home.master_key.cache_clear()

    def _set_aside(self, path: Path) -> None:
        """Rename a file that does not belong to this backup. It is kept, as it may belong to another."""
        kept = path.rename(f"{path}.until-{timezone.now():%Y%m%d-%H%M%S}")
        self.stdout.write(f"{path.name} did not belong to this backup, and is now {kept}.")


def _chosen_key(path: Path | None) -> bytes:
    """Return the key in the file given with --key, or else the installation's own."""
    if not path:
        if not home.has_key():
            raise Invalid(
                "A restore needs the key. Give the old master.key with --key, or set TRIALSITE_KEY."
            )
        return home.master_key()
    key = home.read_key(path)
    if os.environ.get("TRIALSITE_KEY") and key != home.master_key():
        raise Invalid(f"TRIALSITE_KEY is not the key in {path}, and would come first. Unset or change it.")
    return key


def _others_are_connected() -> bool:
    """Say whether another Trialsite process is connected to this database."""
    with connection.cursor() as cursor:
        cursor.execute(
            "SELECT count(*) FROM pg_stat_activity"
            " WHERE datname = current_database() AND application_name = %s AND pid <> pg_backend_pid()",
            [home.APPLICATION_NAME],
        )
        return bool(cursor.fetchone()[0])


def _summary(restored: restoring.Restored) -> Iterator[str]:
    """Yield the lines that tell the operator what the restore did."""
    yield f"Restored the installation as of {restored.manifest.made_at:%Y-%m-%d %H:%M:%S} UTC."
    for trial in restored.paused:
        yield f"{trial} is paused until a coordinator has reconciled it. Patients: {trial.enrolled:,}."
    for trial in restored.closed:
        yield f"{trial} is closed, and hands out no kits until a coordinator has reconciled it."
    for point in restored.lost:
        patients = f" Patients by then: {point.patients:,}." if point.trial else ""
        yield (
            f"Lost: the trail of {point.trial or 'the accounts'} went on until "
            f"{point.at:%Y-%m-%d %H:%M:%S} UTC at least.{patients}"
        )
    if restored.unsent_mail:
        yield f"Mail that was waiting will not be sent. Messages: {restored.unsent_mail:,}."
    yield "Everyone must sign in again. Passwords, tokens and roles are as they were at the backup."
