"""The file locks that say who is using a data folder.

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
# A process that was just killed, or is only looking, lets go of `serve.lock` within this time.
_RELEASE_SECONDS = 0.5
_MAX_DESCRIPTION_BYTES = 200


@contextmanager
def serving(home: Home, port: int) -> Iterator[int]:
    """Become the data folder's only server, and yield the lock's descriptor that its children must hold."""
    with _open(home, "serve.lock") as serve_lock, services(home) as services_lock:
        if not wait_until(lambda: files.try_lock(serve_lock), _RELEASE_SECONDS):
            description = os.pread(serve_lock, _MAX_DESCRIPTION_BYTES, 0)
            other = description.decode(errors="replace") or "still starting"
            raise Conflict(f"Trialsite is already running on {home.folder} ({other}). Stop that one first.")
        os.ftruncate(serve_lock, 0)
        if not wait_until(lambda: files.try_lock(services_lock), PATIENCE_SECONDS):
            raise busy(home)
        os.pwrite(serve_lock, f"process {os.getpid()}, port {port}".encode(), 0)
        yield services_lock


def services(home: Home) -> AbstractContextManager[int]:
    """Open `services.lock`, without locking it."""
    return _open(home, "services.lock")


def is_served(home: Home) -> bool:
    """Say whether a server is running on the data folder.

    A server that is still waiting for `services.lock` does not count: it has not yet written its process and
    port into `serve.lock`.
    """
    with _open(home, "serve.lock") as descriptor:
        return not files.try_lock(descriptor) and os.fstat(descriptor).st_size > 0


def was_used(home: Home) -> bool:
    """Say whether `serve.lock` exists, which shows that Trialsite has used this data folder before."""
    return os.path.lexists(home.folder / "serve.lock")


def busy(home: Home) -> Conflict:
    """Make the refusal for a data folder that another command is using."""
    return Conflict(f"Another trialsite command is using {home.folder}. Try again when it has finished.")


def _open(home: Home, name: str) -> AbstractContextManager[int]:
    files.make_folder(home)
    return files.opened(home.folder / name, os.O_RDWR | os.O_CREAT)
