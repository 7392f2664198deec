"""Keeping an upload from the reading of its file until it is confirmed. Only its uploader can reach it."""

import hashlib
from dataclasses import dataclass
from datetime import timedelta

from django.db.models import QuerySet
from django.utils import timezone

from randomization import list_import
from randomization.uploaded_lists import entries
from randomization.uploaded_lists.large_json import canonical_in_pieces
from randomization.uploaded_lists.models import PendingUpload
from randomization.uploaded_lists.targets import target_of
from trialsite import keys
from trialsite.documents import canonical, parse
from trialsite.errors import Conflict, WrongState
from trialsite.tables import Table, TableRow
from trialsite.trials import members
from trialsite.trials.access import Access
from trialsite.trials.preparing import preparing
from trialsite.trials.roles import Permission, Role

LIFETIME_HOURS = 24
LIFETIME = timedelta(hours=LIFETIME_HOURS)
# A sealed table is padded to a multiple of this many bytes.
_TABLE_ROOM = 4096
_NOTHING_PENDING = "You have no unfinished upload: it was used or cancelled, or is over a day old."


class NothingPending(WrongState):
    """The refusal when a person has no unfinished upload in the trial."""

    code = "nothing_pending"


@dataclass(frozen=True, repr=False)
class Pending:
    """An unfinished upload: the file's table, what it has to fit, and what its columns and values mean.

    `place` is the random identifier of its row. It has no `repr`, so that a log line or a traceback cannot
    show the list.
    """

    place: str
    table: Table
    target: list_import.Target
    mapping: list_import.Mapping

    def digest(self, *more: object) -> str:
        """Hash this upload's identifier and mapping, together with `more`.

        A form carries the digest, so that its answers cannot be applied to another file or mapping.
        """
        parts = [self.place, self.mapping.model_dump(), *more]
        return hashlib.sha256(canonical(parts)).hexdigest()


def start_upload(access: Access, content: bytes) -> Pending:
    """Read a file, guess its mapping, and keep both in place of the member's unfinished upload, if any."""
    access.require(Permission.KEEP_LISTS)
    entries.require_can_upload(access.trial)
    target = target_of(access.trial)
    headings = []
    for factor in target.strata:
        headings += [factor.code, factor.name]
    table = list_import.read_list_table(content, headings=headings)
    row = PendingUpload(trial=access.trial, person=access.actor.person)
    mapping = list_import.guess_mapping(table, target)
    held = Pending(str(row.place), table, target, mapping)
    encoded = canonical_in_pieces(vars(table))
    row.table = keys.seal_encoded(encoded, f"upload/{held.place}/table", _TABLE_ROOM)
    row.mapping = _seal_mapping(held.place, held.mapping)
    with preparing(access.trial):
        _own_uploads(access).delete()
        row.save()
        with access.acting(Permission.KEEP_LISTS) as trial:
            # A colleague may upload the same file, so the role counts permanently even if this upload is
            # never confirmed.
            members.bind_roles(trial, Role.STATISTICIAN)
    return held


def exists(access: Access) -> bool:
    """Say whether the member has an unfinished upload that has not expired."""
    return _unexpired_uploads(access).exists()


def read(access: Access) -> Pending:
    """Open the member's unfinished upload, or refuse. Its mapping is fitted to the trial as it is now."""
    row = _unexpired_uploads(access).first()
    if row is None:
        raise NothingPending(_NOTHING_PENDING)
    place = str(row.place)
    target = target_of(access.trial)
    stored = keys.unseal(row.table, f"upload/{place}/table")
    rows = tuple(TableRow(number, tuple(cells)) for number, cells in stored["rows"])
    table = Table(tuple(stored["columns"]), rows, stored["description"], tuple(stored["notes"]))
    chosen = parse(list_import.Mapping, keys.unseal(row.mapping, f"upload/{place}/mapping"))
    mapping = list_import.guess_mapping(table, target, chosen)
    return Pending(place, table, target, mapping)


def remap(access: Access, held: Pending, chosen: list_import.Mapping) -> Pending:
    """Store a new mapping for the upload. Whatever `chosen` leaves open is guessed."""
    mapping = list_import.guess_mapping(held.table, held.target, chosen)
    _unexpired_uploads(access).filter(place=held.place).update(mapping=_seal_mapping(held.place, mapping))
    return Pending(held.place, held.table, held.target, mapping)


def use_up(access: Access, held: Pending) -> None:
    """Delete the upload that is being confirmed. Refuse if it was used, cancelled or replaced meanwhile."""
    deleted, _ = _own_uploads(access).filter(place=held.place).delete()
    if deleted:
        return
    if exists(access):
        raise Conflict(entries.CHANGED_SINCE_CHECK)
    raise NothingPending(_NOTHING_PENDING)


def drop(access: Access) -> None:
    """Delete the member's unfinished upload, if there is one."""
    _own_uploads(access).delete()


def drop_expired() -> None:
    """Delete the unfinished uploads, in all trials, that are older than `LIFETIME`."""
    PendingUpload.objects.filter(at__lt=timezone.now() - LIFETIME).delete()


def _own_uploads(access: Access) -> QuerySet[PendingUpload]:
    access.require(Permission.KEEP_LISTS)
    return PendingUpload.objects.filter(trial=access.trial, person=access.actor.person)


def _unexpired_uploads(access: Access) -> QuerySet[PendingUpload]:
    return _own_uploads(access).filter(at__gte=timezone.now() - LIFETIME)


def _seal_mapping(place: str, mapping: list_import.Mapping) -> bytes:
    return keys.seal(mapping.model_dump(), f"upload/{place}/mapping")
