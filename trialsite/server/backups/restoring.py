"""Bringing a backup back into an empty database, in one transaction."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from django.contrib.auth import get_user_model
from django.db import IntegrityError, connection, transaction

from trialsite import home
from trialsite.accounts.actors import Operator
from trialsite.audit import checkpoints, trail
from trialsite.audit.checkpoints import Checkpoint
from trialsite.audit.models import Entry
from trialsite.errors import Conflict, Invalid
from trialsite.notices import delivery
from trialsite.server import installation, privileges, schema
from trialsite.server.backups import archive, copying
from trialsite.server.backups.archive import Manifest
from trialsite.server.models import Installation
from trialsite.trials.models import Trial
from trialsite.trials.status import hold_restored_trials

BY_HAND = "The database or the program had been changed by hand. Nothing was restored: try an earlier backup."


@dataclass(frozen=True)
class Restored:
    """`lost` are the checkpoints that the backup does not reach."""

    manifest: Manifest
    paused: list[Trial]
    lost: list[Checkpoint]
    unsent_mail: int


def restore(path: Path, noted: Sequence[Checkpoint] = ()) -> Restored:
    """As the database's owner, with the backup's key. `noted` tell what has happened since the backup."""
    with archive.reading(path) as backup, transaction.atomic():
        check(backup, home.master_key())
        with connection.cursor() as cursor:
            cursor.execute("SELECT pg_advisory_xact_lock(%s)", [installation.SET_UP_LOCK])
        require_empty()
        copying.settle()
        try:
            _load(backup)
        except IntegrityError:  # Its message quotes the row.
            raise Invalid(f"The rows in {path} break the database's rules. {BY_HAND}") from None
        if not schema.is_migrated():
            installation.migrate()
        privileges.grant()
        Installation.objects.get_or_create(
            defaults={"is_demo": False, "key_fingerprint": installation.fingerprint()}
        )
        lost = _record(backup.manifest, noted)
        # It may have gone out since the backup, and a rehearsal must not write to anyone.
        unsent = delivery.drop_waiting("dropped by a restore")
        return Restored(backup.manifest, hold_restored_trials(), lost, unsent)


def check(backup: archive.Reader, key: bytes) -> None:
    """All that can be known without a database."""
    backup.check(key)
    if later := schema.unknown(backup.manifest.migrations):
        raise Invalid(
            f"{backup.path} was made by release {backup.manifest.release}, which has {later[0]}. "
            "Restore it with that release or a later one."
        )


def require_empty() -> None:
    installation.check_database()
    present = connection.introspection.table_names()
    telling = (model._meta.db_table for model in (get_user_model(), Trial, Entry))
    if any(table in present and copying.has_rows(table) for table in telling):
        place = "TRIALSITE_HOME" if home.embeds_database() else "DATABASE_URL"
        raise Conflict(f"This installation is not empty, and a restore replaces nothing. Give a new {place}.")
    installation.require_known_release()


def _load(backup: archive.Reader) -> None:
    """Into the tables as the backup's release had them."""
    wanted = set(backup.manifest.migrations)
    applied = schema.applied()
    connection.check_constraints()  # PostgreSQL alters no table that has checks pending.
    if applied - wanted:
        copying.drop([*schema.tables(applied), schema.HISTORY_TABLE])
    if applied != wanted:
        schema.migrate_to(wanted)
    tables = schema.tables(wanted)
    connection.check_constraints()  # This also defers them all again, so that any order of tables will do.
    copying.empty(tables)
    for table in backup.manifest.tables:
        if table.name not in tables or set(table.columns) != set(copying.columns(table.name)):
            raise Invalid(f"{table.name} in {backup.path} is not as its migrations make it. {BY_HAND}")
        copying.load(table, backup.blocks(table))
    connection.check_constraints()
    copying.analyze(tables)


def _record(manifest: Manifest, noted: Sequence[Checkpoint]) -> list[Checkpoint]:
    lengths = {head.chain: head.sequence for head in checkpoints.heads()}
    latest = {point.chain: point for point in sorted(noted, key=lambda point: point.at)}
    lost = [
        point
        for point in latest.values()
        if point.sequence > lengths.get(point.chain, 0) and not point.was_lost_in_restore()
    ]
    details = {
        "backup made": manifest.made_at.isoformat(timespec="seconds"),
        "release": manifest.release,
        "entries by chain": {str(chain): length for chain, length in lengths.items()},
    }
    trail.record(Operator(), checkpoints.RESTORED, details=details)
    for point in (point for point in lost if point.chain in lengths):
        known: dict[str, object] = {
            "entries at least": point.sequence,
            "by": point.at.isoformat(timespec="seconds"),
        }
        known |= {"patients at least": point.patients} if point.trial else {}
        trail.record(Operator(), "later entries lost in a restore", chain=point.chain, details=known)
    return lost
