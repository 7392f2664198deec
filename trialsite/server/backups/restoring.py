"""Restores a backup into an empty database, in one transaction."""

from collections.abc import Sequence
from dataclasses import dataclass, field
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
from trialsite.server.backups import archive, copying, telling
from trialsite.server.backups.archive import Manifest
from trialsite.server.models import Installation
from trialsite.trials import id_marks, restores
from trialsite.trials.models import Trial
from trialsite.trials.status import hold_restored_trials

CHANGED_BY_HAND = (
    "The database or the program had been changed by hand. Nothing was restored: try an earlier backup."
)


@dataclass(frozen=True)
class Restored:
    """The outcome of a restore.

    `paused` are the trials that now wait to be reconciled. `lost` are the checkpoints that the backup does
    not reach. `unsent_mail` counts the waiting messages that were dropped. `closed` are the closed trials
    that hand out no kits until they are reconciled.
    """

    manifest: Manifest
    paused: list[Trial]
    lost: list[Checkpoint]
    unsent_mail: int
    closed: list[Trial] = field(default_factory=list)


def restore(path: Path, noted: Sequence[Checkpoint] = (), *, mail: bool = True) -> Restored:
    """Load a backup into an empty database, migrate it, and pause the trials that were running.

    The caller is connected as the database's owner, and the master key is the backup's. `noted` are
    checkpoints that tell what has happened since the backup; the trail records what they show to be lost.
    Members get a notice of the restore. Without `mail`, as in a rehearsal, it is in the application only.
    """
    with archive.reading(path) as backup, transaction.atomic():
        check(backup, home.master_key())
        installation.lock_set_up_until_commit()
        require_empty()
        copying.apply_settings()
        try:
            _load(backup)
        except IntegrityError:  # Its message quotes the row.
            raise Invalid(f"The rows in {path} break the database's rules. {CHANGED_BY_HAND}") from None
        if not schema.is_migrated():
            installation.migrate()
        privileges.grant()
        Installation.objects.get_or_create(
            defaults={"is_demo": False, "key_fingerprint": installation.fingerprint()}
        )
        lost = _record_restore(backup.manifest, noted)
        # Waiting mail may have gone out since the backup.
        unsent = delivery.drop_waiting("dropped by a restore")
        id_marks.mark_restored_trials()
        held = hold_restored_trials()
        telling.tell_of_restore(backup.manifest.made_at)
        if not mail:
            delivery.drop_waiting("a rehearsal sends no mail")
        closed = [trial for trial in held if trial.status == Trial.Status.CLOSED]
        paused = [trial for trial in held if trial not in closed]
        return Restored(backup.manifest, paused, lost, unsent, closed)


def check(backup: archive.Reader, key: bytes) -> None:
    """Refuse a backup that is damaged, has another key or is a later release's. This needs no database."""
    backup.check(key)
    if later := schema.unknown(backup.manifest.migrations):
        raise Invalid(
            f"{backup.path} was made by release {backup.manifest.release}, which has {later[0]}. "
            "Restore it with that release or a later one."
        )


def require_empty() -> None:
    """Refuse a database that has people, trials or trail entries, or that this release cannot use."""
    installation.check_database()
    present = connection.introspection.table_names()
    signs_of_use = [model._meta.db_table for model in (get_user_model(), Trial, Entry)]
    if any(table in present and copying.has_rows(table) for table in signs_of_use):
        variable = "TRIALSITE_HOME" if home.embeds_database() else "DATABASE_URL"
        raise Conflict(
            f"This installation is not empty, and a restore replaces nothing. Give a new {variable}."
        )
    installation.require_known_release()


def _load(backup: archive.Reader) -> None:
    """Make the tables as the backup's release had them, and fill them from the backup."""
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
            raise Invalid(
                f"{table.name} in {backup.path} is not as its migrations make it. {CHANGED_BY_HAND}"
            )
        copying.load(table, backup.blocks(table))
    connection.check_constraints()
    copying.analyze(tables)


def _record_restore(manifest: Manifest, noted: Sequence[Checkpoint]) -> list[Checkpoint]:
    """Record the restore, and what it lost, in the trail.

    Return each chain's latest checkpoint if the backup does not reach it and no earlier restore lost it.
    """
    lengths = {head.chain: head.sequence for head in checkpoints.heads()}
    oldest_first = sorted(noted, key=lambda point: point.at)
    # A later checkpoint of a chain replaces an earlier one.
    latest = {point.chain: point for point in oldest_first}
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
    for point in lost:
        if point.chain not in lengths:
            continue
        loss: dict[str, object] = {
            "entries at least": point.sequence,
            "by": point.at.isoformat(timespec="seconds"),
        }
        if point.trial:
            loss["patients at least"] = point.patients
        trail.record(Operator(), restores.LOST, chain=point.chain, details=loss)
    return lost
