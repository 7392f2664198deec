"""The command `trialsite audit verify`."""

from pathlib import Path
from typing import Any

from django.core.management import CommandParser
from django.db import DatabaseError

from trialsite import home
from trialsite.audit import checkpoints, results
from trialsite.audit.models import Result
from trialsite.audit.verification import verify
from trialsite.errors import Conflict
from trialsite.server import installation, privileges
from trialsite.server.commands import ReadingCommand


class Command(ReadingCommand):
    """Verifies the trail and the allocations, with the stored checkpoints and any copies that are given."""

    help = "`audit verify` checks the trail, and every allocation against the trail and the method."

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("action", choices=["verify"])
        parser.add_argument(
            "--checkpoints",
            type=Path,
            nargs="+",
            default=[],
            metavar="FILE",
            help="copies of checkpoints.json to check as well",
        )

    def handle(self, *args: Any, **options: Any) -> None:
        installation.require_migrated()
        stored = checkpoints.stored()
        noted = list(stored or ())
        for path in options["checkpoints"]:
            noted += checkpoints.read(path)
        report = verify(noted)
        try:
            results.store(report.results, Result.Checker.COMMAND)
        except DatabaseError:
            # An inspector may be given a copy of the database that can only be read.
            report.notes.append("The result could not be stored, so the trials' pages do not show it.")
        if stored is None:
            missing = home.current().checkpoint_file
            report.notes.append(f"There is no {missing}, so it could not show a trail that was cut short.")
        if privileges.can_rewrite():
            report.notes.append(privileges.CAN_REWRITE_MESSAGE)
        for note in report.notes:
            self.stdout.write(f"Note: {note}")
        if report.faults:
            raise Conflict(" ".join(["Verification failed.", *report.faults]))
        checkpoints.advance_or_warn()
        self.stdout.write(f"The trail is intact, and every allocation agrees with it and replays. {report}")
