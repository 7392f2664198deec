"""The `trialsite` program. It runs Django's management commands and prints each refusal as one line."""

import atexit
import gc
import os
import signal
import sys
from typing import NoReturn

from django.core.management import BaseCommand, ManagementUtility, get_commands, load_command_class

import trialsite
from trialsite.failures import EXPECTED_ERRORS, one_line

OWN_PACKAGES = ("trialsite", "randomization", "registry", "assessment")
# By the shell's convention, a program that a signal ends has this status plus the signal's number.
_SIGNAL_STATUS_BASE = 128


class Program(ManagementUtility):
    """Django's command runner, with help that lists Trialsite's own commands first."""

    def fetch_command(self, subcommand: str) -> BaseCommand:
        command = super().fetch_command(subcommand)
        if _is_own(command.__module__):
            command.requires_system_checks = []  # The checks would import every view first.
        return command

    def main_help_text(self, commands_only: bool = False) -> str:
        if commands_only:
            return super().main_help_text(commands_only)
        app_by_command = dict(sorted(get_commands().items()))
        own = [name for name, app in app_by_command.items() if _is_own(app)]
        others = ", ".join(name for name in app_by_command if name not in own)
        summaries = [f"  {name:<12}{load_command_class(app_by_command[name], name).help}" for name in own]
        return "\n".join(
            [
                "Usage: trialsite COMMAND [OPTIONS]. For the options: trialsite help COMMAND\n",
                *summaries,
                f"\nFor developers, Django's commands: {others}",
            ]
        )


def main() -> None:
    """Run the command given on the command line. An expected failure prints one line and no traceback."""
    os.environ.setdefault("DJANGO_SETTINGS_MODULE", "trialsite.settings")
    # Python would spend a fifth of a second at exit on freeing the modules' objects one by one.
    atexit.register(gc.freeze)
    try:
        _run(["trialsite", *sys.argv[1:]])
        sys.stdout.flush()
    except KeyboardInterrupt:
        _fail("Interrupted.", _SIGNAL_STATUS_BASE + signal.SIGINT)
    except BrokenPipeError:
        _silence(sys.stdout.fileno())
        _fail("The output was closed before all of it was written.", _SIGNAL_STATUS_BASE + signal.SIGPIPE)
    except EXPECTED_ERRORS as error:
        _fail(one_line(error), 1)


def _is_own(module_name: str) -> bool:
    return module_name.partition(".")[0] in OWN_PACKAGES


def _run(argv: list[str]) -> None:
    match argv[1:]:
        case ["--version" | "version"] | [_, "--version"]:
            print(f"Trialsite {trialsite.__version__}")
        case ["serve", *_]:
            # The supervisor loads no app, so that it stays small and can run before there is a key.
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
    """Send an output whose pipe was closed to /dev/null.

    Python flushes the output again at exit, and would otherwise complain of the same closed pipe.
    """
    os.dup2(os.open(os.devnull, os.O_WRONLY), descriptor)
