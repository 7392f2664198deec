"""An upload between the reading of its file and its use. Only its uploader can reach it."""

import hashlib
from dataclasses import dataclass
from datetime import timedelta

from django.db.models import QuerySet
from django.utils import timezone

from randomization import list_import
from randomization.uploaded_lists import entries
from randomization.uploaded_lists.models import PendingUpload
from randomization.uploaded_lists.targets import target_of
from trialsite import keys
from trialsite.documents import canonical, parse
from trialsite.errors import WrongState
from trialsite.tables import Table, TableRow
from trialsite.trials import members
from trialsite.trials.access import Access
from trialsite.trials.roles import Permission, Role

LIFETIME = timedelta(hours=24)


class NothingPending(WrongState):
    code = "nothing_pending"


@dataclass(frozen=True, repr=False)
class Pending:
    place: str
    table: Table
    target: list_import.Target
    mapping: list_import.Mapping

    def digest(self, *more: object) -> str:
        """A form carries it, so that its answers cannot be applied to another file or mapping."""
        return hashlib.sha256(canonical([self.place, self.mapping.model_dump(), *more])).hexdigest()


def hold(access: Access, content: bytes) -> Pending:
    """Read a file, in place of any that this person left unfinished."""
    access.require(Permission.KEEP_LISTS)
    entries.require_can_upload(access.trial)
    target = target_of(access.trial)
    names = [name for factor in target.strata for name in (factor.code, factor.name)]
    table = list_import.read_list_table(content, headings=names)
    row = PendingUpload(trial=access.trial, person=access.actor.person)
    held = Pending(str(row.place), table, target, list_import.guess_mapping(table, target))
    row.table = keys.seal(vars(table), f"upload/{held.place}/table", room=4096)
    row.mapping = _sealed(held.place, held.mapping)
    with access.acting(Permission.KEEP_LISTS) as trial:
        _own(access).delete()
        row.save()
        # A colleague may upload the same file, so having had it is enough.
        members.bind_roles(trial, Role.STATISTICIAN)
    return held


def exists(access: Access) -> bool:
    return _fresh(access).exists()


def read(access: Access) -> Pending:
    if (row := _fresh(access).first()) is None:
        raise NothingPending("You have no unfinished upload: it was used or cancelled, or is over a day old.")
    place = str(row.place)
    target = target_of(access.trial)
    stored = keys.unseal(row.table, f"upload/{place}/table")
    rows = tuple(TableRow(number, tuple(cells)) for number, cells in stored["rows"])
    table = Table(tuple(stored["columns"]), rows, stored["description"], tuple(stored["notes"]))
    chosen = parse(list_import.Mapping, keys.unseal(row.mapping, f"upload/{place}/mapping"))
    return Pending(place, table, target, list_import.guess_mapping(table, target, chosen))


def remap(access: Access, held: Pending, chosen: list_import.Mapping) -> Pending:
    """What `chosen` leaves open is guessed."""
    mapping = list_import.guess_mapping(held.table, held.target, chosen)
    _fresh(access).filter(place=held.place).update(mapping=_sealed(held.place, mapping))
    return Pending(held.place, held.table, held.target, mapping)


def drop(access: Access) -> None:
    _own(access).delete()


def drop_expired() -> None:
    PendingUpload.objects.filter(at__lt=timezone.now() - LIFETIME).delete()


def _own(access: Access) -> QuerySet[PendingUpload]:
    access.require(Permission.KEEP_LISTS)
    return PendingUpload.objects.filter(trial=access.trial, person=access.actor.person)


def _fresh(access: Access) -> QuerySet[PendingUpload]:
    return _own(access).filter(at__gte=timezone.now() - LIFETIME)


def _sealed(place: str, mapping: list_import.Mapping) -> bytes:
    return keys.seal(mapping.model_dump(), f"upload/{place}/mapping")
