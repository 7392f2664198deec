"""The `trialsite` program: Django's management commands, with every refusal as one line."""

import os
import signal
import sys
from typing import NoReturn

from django.core.management import BaseCommand, ManagementUtility, get_commands, load_command_class

import trialsite
from trialsite.failures import EXPECTED, one_line

OWN_PACKAGES = ("trialsite", "randomization", "registry", "assessment")


class Program(ManagementUtility):
    def fetch_command(self, subcommand: str) -> BaseCommand:
        command = super().fetch_command(subcommand)
        if command.__module__.partition(".")[0] in OWN_PACKAGES:
            command.requires_system_checks = []  # They would import every view first.
        return command

    def main_help_text(self, commands_only: bool = False) -> str:
        if commands_only:
            return super().main_help_text(commands_only)
        apps = dict(sorted(get_commands().items()))
        own = [name for name, app in apps.items() if app.partition(".")[0] in OWN_PACKAGES]
        others = ", ".join(name for name in apps if name not in own)
        summaries = [f"  {name:<12}{load_command_class(apps[name], name).help}" for name in own]
        return "\n".join(
            [
                "Usage: trialsite COMMAND [OPTIONS]. For the options: trialsite help COMMAND\n",
                *summaries,
                f"\nFor developers, Django's commands: {others}",
            ]
        )


def main() -> None:
    os.environ.setdefault("DJANGO_SETTINGS_MODULE", "trialsite.settings")
    try:
        _run(["trialsite", *sys.argv[1:]])
        sys.stdout.flush()
    except KeyboardInterrupt:
        _fail("Interrupted.", 128 + signal.SIGINT)
    except BrokenPipeError:
        _silence(sys.stdout.fileno())
        _fail("The output was closed before all of it was written.", 128 + signal.SIGPIPE)
    except EXPECTED as error:
        _fail(one_line(error), 1)


def _run(argv: list[str]) -> None:
    match argv[1:]:
        case ["--version" | "version"] | [_, "--version"]:
            print(f"Trialsite {trialsite.__version__}")
        case ["serve", *_]:
            # The supervisor loads no app: it stays small, and runs before there is a key.
            load_command_class("trialsite.server", "serve").run_from_argv(argv)
        case _:
            Program(argv).execute()


def _fail(message: str, status: int) -> NoReturn:
    try:
        print(message, file=sys.stderr, flush=True)
    except BrokenPipeError:
        _silence(sys.stderr.fileno())
    sys.exit(status)


def _silence(descriptor: int) -> None:
    """Python flushes again at exit, and would complain of the same closed pipe."""
    os.dup2(os.open(os.devnull, os.O_WRONLY), descriptor)
