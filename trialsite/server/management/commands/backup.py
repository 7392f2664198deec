"""The command `trialsite backup`."""

import os
from pathlib import Path
from typing import Any

from django.core.management import CommandParser

from trialsite import home
from trialsite.audit import checkpoints
from trialsite.server import schema
from trialsite.server.backups.saving import save
from trialsite.server.commands import ReadingCommand


class Command(ReadingCommand):
    """Saves a backup, and reminds the operator that the key must be kept separately."""

    help = "Save the whole installation, but not its key, to a new file. Enrolment goes on meanwhile."

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("file", type=Path)

    def handle(self, *args: Any, file: Path, **options: Any) -> None:
        manifest = save(file)
        if schema.is_migrated():
            checkpoints.advance_or_warn()
        key = "TRIALSITE_KEY" if os.environ.get("TRIALSITE_KEY") else home.current().key_file
        row_count = sum(table.rows for table in manifest.tables)
        self.stdout.write(
            f"Saved {row_count:,} rows, as of "
            f"{manifest.made_at:%Y-%m-%d %H:%M:%S} UTC, to {file}.\n"
            "It holds patients' details and their arms: store it as you store the trial's data.\n"
            f"It cannot be restored without the key, which is not in it. Keep a copy of {key} somewhere else."
        )
