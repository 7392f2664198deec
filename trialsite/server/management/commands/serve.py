"""The command `trialsite serve`."""

from argparse import ArgumentTypeError
from typing import Any

from django.core.management import BaseCommand, CommandParser

from trialsite.server.supervisor import serve


def port_number(text: str) -> int:
    """Parse the value of --port for argparse."""
    if not (text.isdecimal() and 1 <= int(text) <= 65535):
        raise ArgumentTypeError("give a number from 1 to 65535")
    return int(text)


class Command(BaseCommand):
    """Runs the supervisor, which starts and watches every part of the installation."""

    help = "Run the site and its background jobs, with a database and a broker if none is given."
    requires_system_checks = []

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("--port", type=port_number, default=8000, help="on 127.0.0.1 (default 8000)")
        parser.add_argument("--demo", action="store_true", help="serve invented trials, with sign-ins")

    def handle(self, *args: Any, port: int, demo: bool, **options: Any) -> None:
        serve(port, demo=demo)
