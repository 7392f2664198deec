"""Makes a backup from one snapshot of the database, while enrolment goes on."""

import os
from contextlib import closing
from pathlib import Path

from django.utils import timezone

import trialsite
from trialsite import files, home
from trialsite.errors import Conflict
from trialsite.server import installation, schema
from trialsite.server.backups import archive, copying
from trialsite.server.backups.archive import Manifest, Table
from trialsite.snapshot import snapshot

# A restore must not bring back a sign-in that has since been ended.
LEFT_OUT = {"django_session"}


def save(path: Path) -> Manifest:
    """Write a backup to `path`, which must be new or an empty file, and return its manifest.

    The database is saved as it is, even if this release has not yet migrated it.
    """
    if os.path.lexists(path) and not _is_empty_file(path):
        raise Conflict(f"{path} already exists, and a backup never replaces anything. Give another name.")
    with files.replacing(path) as file, archive.Writer(file) as writer, snapshot():
        copying.apply_settings()
        made_at = timezone.now()
        installation.require_known_release()
        migrations = sorted(schema.applied())
        key_fingerprint = installation.fingerprint()
        tables = [_save_table(writer, table) for table in schema.tables(migrations) if table not in LEFT_OUT]
        manifest = Manifest(
            format=archive.FORMAT,
            release=trialsite.__version__,
            made_at=made_at,
            key_fingerprint=key_fingerprint,
            migrations=migrations,
            tables=tables,
        )
        writer.finish(manifest, home.master_key())
    return manifest


def _is_empty_file(path: Path) -> bool:
    return not path.is_symlink() and path.is_file() and path.stat().st_size == 0


def _save_table(writer: archive.Writer, table: str) -> Table:
    columns = copying.columns(table)
    last_ids = copying.last_ids(table)
    with closing(copying.rows_of(table, columns)) as rows:
        return writer.add(table, columns, rows, last_ids)
