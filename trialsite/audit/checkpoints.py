"""Checkpoints: the last trail entry of each chain, noted in a signed file outside the database.

A chain whose last entries were deleted is still a valid chain. Only a checkpoint shows that it was longer.
"""

import hmac
import json
import logging
import os
import time
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from django.db import connection
from django.db.models import QuerySet
from pydantic import AwareDatetime, BaseModel, Field, ValidationError

from trialsite import files, home, keys
from trialsite.audit import trail
from trialsite.audit.models import INSTALLATION_CHAIN, Entry
from trialsite.documents import canonical
from trialsite.errors import Unavailable
from trialsite.failures import one_line

RESTORED = "installation restored"
MAX_FILE_BYTES = 50_000_000
LOCK_SECONDS = 5
_LOCK_POLL_SECONDS = 0.02

# This finds each chain's last entry. The recursion costs one index look-up for each chain, however long
# the chains are.
_HEADS = """
WITH RECURSIVE head AS (
    (SELECT chain, sequence, digest, at FROM audit_entry ORDER BY chain DESC, sequence DESC LIMIT 1)
    UNION ALL
    SELECT next.* FROM head, LATERAL (
        SELECT chain, sequence, digest, at FROM audit_entry WHERE chain < head.chain
        ORDER BY chain DESC, sequence DESC LIMIT 1
    ) next
)
SELECT head.*, coalesce(code, '') AS trial, coalesce(enrolled, 0) AS patients
FROM head LEFT JOIN trials_trial ON id = chain ORDER BY chain
"""

log = logging.getLogger(__name__)


class Checkpoint(BaseModel):
    """The last entry of a chain at one moment. Its digest vouches for every entry before it."""

    chain: int
    trial: str
    sequence: int
    digest: str
    at: AwareDatetime
    patients: int

    def holds(self) -> bool:
        """Say whether the trail still has this entry, with the same digest."""
        return self._matching_entry().exists()

    def is_genuine(self) -> bool:
        """Say whether the trail has this entry, with the same time, and it was written with the key."""
        entries = self._matching_entry().filter(at=self.at)
        return any(trail.is_genuine(entry) for entry in entries)

    def was_lost_in_restore(self) -> bool:
        """Say whether the trail itself records a later restore that put back a chain without this entry."""
        restores = Entry.objects.filter(chain=INSTALLATION_CHAIN, action=RESTORED, at__gt=self.at)
        for restore in restores:
            if not trail.is_genuine(restore):
                continue
            details = _RestoreDetails.model_validate_json(restore.details)
            if details.lengths.get(self.chain, 0) < self.sequence:
                return True
        return False

    def _matching_entry(self) -> QuerySet[Entry]:
        return Entry.objects.filter(chain=self.chain, sequence=self.sequence, digest=self.digest)


class _RestoreDetails(BaseModel):
    """What the trail entry of a restore says: how many entries each chain had in the backup."""

    lengths: dict[int, int] = Field(alias="entries by chain")


class _CheckpointFile(BaseModel):
    checkpoints: list[Checkpoint]
    signature: str


def heads() -> list[Checkpoint]:
    """Return a checkpoint for the last entry of each chain. This takes no lock that an act could wait for."""
    with connection.cursor() as cursor:
        cursor.execute(_HEADS)
        names = [column.name for column in cursor.description]
        return [Checkpoint(**dict(zip(names, row, strict=True))) for row in cursor.fetchall()]


def read(path: Path) -> list[Checkpoint]:
    """Return the checkpoints in a file. Refuse a file that was not signed with this installation's key."""
    with path.open("rb") as file:
        content = file.read(MAX_FILE_BYTES)
    with suppress(ValidationError, UnicodeError):
        text = content.decode(json.detect_encoding(content))
        signed = _CheckpointFile.model_validate_json(text)
        if hmac.compare_digest(signed.signature.encode(), _signature(signed.checkpoints).encode()):
            return signed.checkpoints
    raise Unavailable(f"{path} does not hold this installation's checkpoints, or it was altered.")


def stored() -> list[Checkpoint] | None:
    """Return the checkpoints in the installation's own file, or None if there is no such file."""
    path = home.current().checkpoint_file
    return read(path) if os.path.lexists(path) else None


def advance() -> None:
    """Move each chain's checkpoint in the installation's file on to the chain's last entry.

    A checkpoint that no longer holds stays as evidence, unless a restore explains it. Otherwise later
    entries would hide the loss.
    """
    path = home.current().checkpoint_file
    path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
    with files.opened(path.parent) as folder:
        _lock(folder)
        before = stored()
        old = {point.chain: point for point in before or ()}
        new = {point.chain: point for point in heads()}
        after = []
        for chain in sorted({*old, *new}):
            if point := _checkpoint_to_keep(old.get(chain), new.get(chain)):
                after.append(point)
        if after != before:
            with files.replacing(path) as file:
                signed = _CheckpointFile(checkpoints=after, signature=_signature(after))
                file.write(signed.model_dump_json(indent=1).encode())


def advance_or_warn() -> None:
    """Advance the checkpoints, and only log a warning if their file cannot be read or written.

    This is for callers whose own work has succeeded, whether or not a checkpoint can be taken.
    """
    try:
        advance()
    except (OSError, Unavailable) as error:
        log.warning("No checkpoint was taken. %s", one_line(error))


def _lock(folder: int) -> None:
    """Lock the checkpoints' folder. Refuse after `LOCK_SECONDS`, as its holder may be frozen."""
    deadline = time.monotonic() + LOCK_SECONDS
    while not files.try_lock(folder):
        if time.monotonic() > deadline:
            raise Unavailable("Another process has locked the checkpoints, and seems to be stuck.")
        time.sleep(_LOCK_POLL_SECONDS)


def _checkpoint_to_keep(old: Checkpoint | None, new: Checkpoint | None) -> Checkpoint | None:
    """Choose between a chain's stored checkpoint and its present last entry. Either can be missing."""
    if old == new:
        return old
    if old and not old.holds() and not old.was_lost_in_restore():
        log.error("Chain %s has lost its entry %s. Run `trialsite audit verify`.", old.chain, old.sequence)
        return old
    if new and not new.is_genuine():
        return old
    return new


def _signature(checkpoints: Iterable[Checkpoint]) -> str:
    noted = [dict(point) | {"at": point.at.timestamp()} for point in checkpoints]
    return hmac.digest(keys.derive("checkpoints"), canonical(noted), "sha256").hex()
