"""The command `trialsite verify`, which checks a closed trial's allocations by drawing them again."""

from pathlib import Path
from typing import Any

from django.core.management import BaseCommand, CommandParser

from randomization.verification.bundle import MAX_BUNDLE_BYTES, Bundle
from randomization.verification.replay import Difference, Replay
from trialsite.documents import parse, read_json


class Command(BaseCommand):
    """Replays a bundle, and stops at the first difference. Otherwise it reports what was checked."""

    help = "Replay a closed trial from its verification bundle, without a server or a database."
    requires_system_checks = []

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("bundle", type=Path, metavar="BUNDLE.json")
        parser.add_argument(
            "--commitment",
            action="append",
            default=[],
            help="a commitment that you kept, of a version or an uploaded list; may be given several times",
        )

    def handle(self, *args: Any, bundle: Path, commitment: list[str], **options: Any) -> None:
        given = parse(Bundle, read_json(bundle, MAX_BUNDLE_BYTES))
        commitments = _commitments_in(given)
        replay = Replay(given)
        for filed in commitment:
            if filed.strip().lower() not in commitments:
                raise Difference(f"The bundle does not hold the commitment {filed[:64]}.")
        replay.run(given.allocations)

        from_envelopes = replay.sources["envelope"]
        replayed = replay.sources["method"] + from_envelopes
        offline = replay.sources["offline"]
        self.stdout.write(f"{given.trial!r} holds: {replayed:,} allocations replayed, with no difference.")
        if from_envelopes:
            self.stdout.write(f"Of these, from envelopes: {from_envelopes:,}.")
        if offline:
            self.stdout.write(f"Made offline, and so counted but not proven: {offline:,}.")
        self.stdout.write("Commitments, to compare with the copies that you kept:")
        for digest, name in commitments.items():
            self.stdout.write(f"  {digest}  {name}")


def _commitments_in(bundle: Bundle) -> dict[str, str]:
    """Return each commitment in the bundle, with the name of the version or uploaded list that it is for."""
    names = {}
    for number, version in enumerate(bundle.versions, 1):
        names[version.commitment] = f"Version {number}"
    for number, part in enumerate(bundle.lists, 1):
        names[part.commitment] = f"Uploaded list {number}"
    return names
