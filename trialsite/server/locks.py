"""Who is using a data folder.

`serve.lock` is held by the supervisor alone, and says that a server is running. `services.lock` is also held
by all the children of whoever started them, so it comes free only when the last of them has gone.
"""

import os
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager

from trialsite import files
from trialsite.errors import Conflict
from trialsite.home import Home
from trialsite.server.children import wait_until

PATIENCE_SECONDS = 60


@contextmanager
def serving(home: Home, port: int) -> Iterator[int]:
    """Become the folder's only server. Gives the descriptor that children must hold."""
    with _open(home, "serve.lock") as own, services(home) as shared:
        # A process that was just killed, or is only looking, lets go within a moment.
        if not wait_until(lambda: files.try_lock(own), 0.5):
            other = os.pread(own, 200, 0).decode(errors="replace") or "still starting"
            raise Conflict(f"Trialsite is already running on {home.folder} ({other}). Stop that one first.")
        os.ftruncate(own, 0)
        if not wait_until(lambda: files.try_lock(shared), PATIENCE_SECONDS):
            raise busy(home)
        os.pwrite(own, f"process {os.getpid()}, port {port}".encode(), 0)
        yield shared


def services(home: Home) -> AbstractContextManager[int]:
    return _open(home, "services.lock")


def is_served(home: Home) -> bool:
    """A server that is still waiting for the services has not yet written its name."""
    with _open(home, "serve.lock") as descriptor:
        return not files.try_lock(descriptor) and os.fstat(descriptor).st_size > 0


def was_used(home: Home) -> bool:
    return os.path.lexists(home.folder / "serve.lock")


def busy(home: Home) -> Conflict:
    return Conflict(f"Another trialsite command is using {home.folder}. Try again when it has finished.")


def _open(home: Home, name: str) -> AbstractContextManager[int]:
    files.make_folder(home)
    return files.opened(home.folder / name, os.O_RDWR | os.O_CREAT)
