"""Where each chain has got to, noted outside the database: a chain cut short is otherwise a valid chain."""

import fcntl
import hmac
import json
import logging
import os
from collections.abc import Iterable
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

# One index look-up for each chain, however long the chains are.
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
    """A chain's last entry. Its digest vouches for every entry before it."""

    chain: int
    trial: str
    sequence: int
    digest: str
    at: AwareDatetime
    patients: int

    def holds(self) -> bool:
        return self._entry().exists()

    def is_genuine(self) -> bool:
        return any(map(trail.is_genuine, self._entry().filter(at=self.at)))

    def was_lost_in_restore(self) -> bool:
        """Whether the trail itself says that an earlier state was put back after this was noted."""
        restores = Entry.objects.filter(chain=INSTALLATION_CHAIN, action=RESTORED, at__gt=self.at)
        return any(
            _Restore.model_validate_json(entry.details).lengths.get(self.chain, 0) < self.sequence
            for entry in restores
            if trail.is_genuine(entry)
        )

    def _entry(self) -> QuerySet[Entry]:
        return Entry.objects.filter(chain=self.chain, sequence=self.sequence, digest=self.digest)


class _Restore(BaseModel):
    lengths: dict[int, int] = Field(alias="entries by chain")


class _File(BaseModel):
    checkpoints: list[Checkpoint]
    signature: str


def heads() -> list[Checkpoint]:
    """Reads only, and takes no lock that an act could wait for."""
    with connection.cursor() as cursor:
        cursor.execute(_HEADS)
        names = [column.name for column in cursor.description]
        return [Checkpoint(**dict(zip(names, row, strict=True))) for row in cursor.fetchall()]


def read(path: Path) -> list[Checkpoint]:
    with path.open("rb") as file:
        content = file.read(MAX_FILE_BYTES)
    try:
        found = _File.model_validate_json(content.decode(json.detect_encoding(content)))
        if hmac.compare_digest(found.signature.encode(), _signature(found.checkpoints).encode()):
            return found.checkpoints
    except (ValidationError, UnicodeError):
        pass
    raise Unavailable(f"{path} does not hold this installation's checkpoints, or it was altered.")


def stored() -> list[Checkpoint] | None:
    path = home.current().checkpoint_file
    return read(path) if os.path.lexists(path) else None


def advance() -> None:
    """A checkpoint that no longer holds stays, as the evidence: later entries must not paper over it."""
    path = home.current().checkpoint_file
    path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
    with files.opened(path.parent) as folder:
        fcntl.flock(folder, fcntl.LOCK_EX)
        before = stored()
        old, new = ({point.chain: point for point in points} for points in (before or (), heads()))
        after = list(filter(None, (_next(old.get(chain), new.get(chain)) for chain in sorted({*old, *new}))))
        if after != before:
            with files.replacing(path) as file:
                file.write(
                    _File(checkpoints=after, signature=_signature(after)).model_dump_json(indent=1).encode()
                )


def advance_or_warn() -> None:
    """For those whose own work has succeeded, whatever becomes of this."""
    try:
        advance()
    except (OSError, Unavailable) as error:
        log.warning("No checkpoint was taken. %s", one_line(error))


def _next(old: Checkpoint | None, new: Checkpoint | None) -> Checkpoint | None:
    if old == new:
        return old
    if old and not old.holds() and not old.was_lost_in_restore():
        log.error("Chain %s has lost its entry %s. Run `trialsite audit verify`.", old.chain, old.sequence)
        return old
    return old if new and not new.is_genuine() else new


def _signature(checkpoints: Iterable[Checkpoint]) -> str:
    noted = [dict(point) | {"at": point.at.timestamp()} for point in checkpoints]
    return hmac.digest(keys.derive("checkpoints"), canonical(noted), "sha256").hex()
