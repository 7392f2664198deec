"""Base classes for the commands that need the database, whether or not `serve` is running."""

import shutil
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

from django.core.management import BaseCommand
from django.db import Error as DatabaseError
from django.db import connection

from trialsite import files, home
from trialsite.audit import checkpoints
from trialsite.errors import Unavailable
from trialsite.server import installation, locks, privileges
from trialsite.server.children import wait_until
from trialsite.server.models import Installation
from trialsite.server.postgres import Postgres


class InstallationCommand(BaseCommand):
    """A command that opens the installation first, and makes one if there is none.

    Under `call_command` it opens nothing, and uses the caller's database.
    """

    requires_system_checks = []

    def execute(self, *args: Any, **options: Any) -> str | None:
        if not self._called_from_command_line:  # type: ignore[attr-defined]
            return super().execute(*args, **options)
        with self.opened(options):
            return super().execute(*args, **options)

    @contextmanager
    def opened(self, options: dict[str, Any]) -> Iterator[None]:
        """Make the database ready for the command, and take a checkpoint once the command has succeeded.

        If `serve` is running the database, the installation is only checked. Otherwise it is made or migrated
        as needed.
        """
        with database() as served:
            if served:
                installation.require_key()
                installation.require_migrated()
            else:
                with privileges.as_owner():
                    installation.prepare(demo=None)
                installation.require_key()  # This time as the application, whose rights differ.
            yield
            checkpoints.advance_or_warn()


class ReadingCommand(InstallationCommand):
    """A command that needs an existing installation, and neither makes nor migrates one."""

    @contextmanager
    def opened(self, options: dict[str, Any]) -> Iterator[None]:
        if home.embeds_database() and not home.current().database_folder.exists():
            raise Unavailable(
                f"There is no installation in {home.current().folder}. Check TRIALSITE_HOME and DATABASE_URL."
            )
        with database():
            with privileges.as_owner():  # A first start that was cut short has left no other role.
                installation.require_key()
            yield


@contextmanager
def database() -> Iterator[bool]:
    """Keep the database available, starting the embedded one if need be.

    Yield True if `serve` is running the embedded database. An external database gives False.
    """
    with ExitStack() as stack:
        served = False
        if home.embeds_database():
            started_here = _start_unless_served(home.current(), stack)
            served = not started_here
        yield served


def _start_unless_served(place: home.Home, stack: ExitStack) -> bool:
    """Start the embedded database until `stack` closes, unless `serve` is running it.

    Return whether it was started here. If another command is using it, wait for a while and then refuse.
    """
    lock = stack.enter_context(locks.services(place))
    if not wait_until(lambda: files.try_lock(lock) or _server_is_ready(place), locks.PATIENCE_SECONDS):
        raise locks.busy(place)
    if not files.try_lock(lock):
        return False
    stack.callback(shutil.rmtree, place.scratch, ignore_errors=True)
    stack.enter_context(Postgres(place, holding=[lock]).start())
    stack.callback(connection.close)
    privileges.connect(owner=False)  # The password may be newer than the settings.
    return True


def _server_is_ready(place: home.Home) -> bool:
    """Say whether `serve` is running on this data folder and has set the installation up."""
    if not locks.is_served(place):
        return False
    privileges.connect(owner=False)
    try:
        with installation.set_up_lock():
            return Installation.objects.exists()
    except DatabaseError:
        return False
