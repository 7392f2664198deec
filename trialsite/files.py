"""Makes private folders, writes files so that a crash cannot leave half of one, and takes file locks."""

import fcntl
import os
import secrets
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO

from trialsite.errors import Unavailable
from trialsite.home import Home


def make_folder(home: Home) -> None:
    """Make the private data folder if it is missing. Refuse another user's installation."""
    try:
        home.folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    except OSError as error:
        raise Unavailable(
            f"Cannot make the data folder {home.folder}: {error.strerror}. Set TRIALSITE_HOME to another."
        ) from None
    # Root could use anyone's installation, and would leave files in it that its owner cannot read.
    if home.password_file.exists() and (owner := home.password_file.stat().st_uid) != os.geteuid():
        raise Unavailable(
            f"The installation in {home.folder} belongs to user {owner}. Run this as that user."
        )


def make_scratch(home: Home) -> None:
    """Make the installation's folder in /tmp. Refuse a link or another user's folder in its place."""
    home.scratch.mkdir(mode=0o700, exist_ok=True)
    if home.scratch.is_symlink() or home.scratch.stat().st_uid != os.geteuid():
        raise Unavailable(f"{home.scratch} belongs to someone else. Have it removed, then start again.")


def make_socket_folder(home: Home) -> None:
    """Make the private folder for Unix sockets, and the folders that it needs."""
    make_folder(home)
    if home.sockets.parent == home.scratch:
        make_scratch(home)
    home.sockets.mkdir(mode=0o700, exist_ok=True)


def write_secret(path: Path) -> None:
    """Store 256 random bits at `path`, whole or not at all. An existing secret is left as it is."""
    with tempfile.NamedTemporaryFile("w", dir=path.parent) as draft:
        draft.write(secrets.token_hex(32) + "\n")
        draft.flush()
        os.fsync(draft.fileno())
        with suppress(FileExistsError):
            os.link(draft.name, path)
    sync_folder(path.parent)


@contextmanager
def replacing(path: Path) -> Iterator[IO[bytes]]:
    """Yield a private file that takes the place of `path` once it is complete and on the disk."""
    try:
        descriptor, name = tempfile.mkstemp(dir=path.parent, prefix=".trialsite-", suffix=".part")
        draft = Path(name)
        try:
            with os.fdopen(descriptor, "wb") as file:
                yield file
                file.flush()
                os.fsync(descriptor)
            draft.replace(path)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise Unavailable(f"Cannot write {path}: {error.strerror}.") from None
    sync_folder(path.parent)


def sync_folder(folder: Path) -> None:
    """Flush a folder to the disk, so that a file just made or renamed in it survives a crash."""
    with opened(folder) as descriptor:
        os.fsync(descriptor)


@contextmanager
def opened(path: Path, flags: int = os.O_RDONLY) -> Iterator[int]:
    """Yield a descriptor for a file or folder, and close it afterwards. A new file is private."""
    descriptor = os.open(path, flags, 0o600)
    try:
        yield descriptor
    finally:
        os.close(descriptor)


def try_lock(descriptor: int) -> bool:
    """Take an exclusive lock without waiting, and say whether that succeeded.

    The lock lasts until every process that inherited the descriptor has closed it, or died.
    """
    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        return False
    return True
