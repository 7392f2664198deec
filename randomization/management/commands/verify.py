from pathlib import Path
from typing import Any

from django.core.management import BaseCommand, CommandParser

from randomization.verification.bundle import MAX_BUNDLE_BYTES, Bundle
from randomization.verification.replay import Difference, Replay
from trialsite.documents import parse, read_json


class Command(BaseCommand):
    help = "Replay a closed trial from its verification bundle, without a server or a database."
    requires_system_checks = []

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("bundle", type=Path, metavar="BUNDLE.json")
        parser.add_argument(
            "--commitment",
            action="append",
            default=[],
            help="one that you filed, of a version or an uploaded list; may be given several times",
        )

    def handle(self, *args: Any, bundle: Path, commitment: list[str], **options: Any) -> None:
        given = parse(Bundle, read_json(bundle, MAX_BUNDLE_BYTES))
        held = {
            **{version.commitment: f"Version {n}" for n, version in enumerate(given.versions, 1)},
            **{part.commitment: f"Uploaded list {n}" for n, part in enumerate(given.lists, 1)},
        }
        replay = Replay(given)
        for filed in commitment:
            if filed.strip().lower() not in held:
                raise Difference(f"The bundle does not hold the commitment {filed[:64]}.")
        replay.run(given.allocations)
        drawn, opened, offline = (replay.sources[source] for source in ("method", "envelope", "offline"))
        self.stdout.write(
            f"{given.trial!r} holds: {drawn + opened:,} allocations replayed, with no difference."
        )
        if opened:
            self.stdout.write(f"Of these, from envelopes: {opened:,}.")
        if offline:
            self.stdout.write(f"Made offline, and so counted but not proven: {offline:,}.")
        self.stdout.write("Commitments, to compare with those that were filed:")
        for digest, name in held.items():
            self.stdout.write(f"  {digest}  {name}")
