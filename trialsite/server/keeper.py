"""Runs one program, and ends it with all its descendants as soon as standard input closes.

The kernel closes that pipe however the process at its other end dies, so even `kill -9` leaves no orphans.
This file runs as a script and imports only the standard library, to stay small.
"""

import ctypes
import json
import os
import select
import shutil
import signal
import subprocess
import sys
from contextlib import suppress
from pathlib import Path
from typing import Any

# These are options of Linux's prctl(2).
_SET_PARENT_DEATH_SIGNAL = 1
_SET_CHILD_SUBREAPER = 36
_POLL_SECONDS = 0.05
# By the shell's convention, a program that a signal ends has this status plus the signal's number.
_SIGNAL_STATUS_BASE = 128


def die_with_parent() -> None:
    """Have Linux kill this process when its parent dies. On other systems this does nothing."""
    _prctl(_SET_PARENT_DEATH_SIGNAL, signal.SIGKILL)


def keep(order: dict[str, Any]) -> int:
    """Run the program until it ends or standard input closes, clear up, and return its exit status.

    `order` holds the options that `children.Child` sends. When standard input closes, the program gets its
    stop signal, and is killed if it is still running after its grace period.
    """
    _prctl(_SET_CHILD_SUBREAPER, 1)
    # A service manager signals every process at once. The keeper stays to clear up.
    for number in (signal.SIGTERM, signal.SIGINT, signal.SIGHUP):
        signal.signal(number, lambda *_: None)
    os.nice(order["niceness"])
    child = _start(order)
    if order["niceness"]:
        # Linux shares the processor between sessions first, and the child has one of its own.
        with suppress(OSError):
            Path(f"/proc/{child.pid}/autogroup").write_text(str(order["niceness"]))
    while child.poll() is None:
        # Nothing is written after the order, so the pipe becomes readable only by closing.
        readable, _, _ = select.select([sys.stdin], [], [], _POLL_SECONDS)
        if readable:
            child.send_signal(order["stop_signal"])
            with suppress(subprocess.TimeoutExpired):
                child.wait(order["grace_seconds"])
            break
    with suppress(ProcessLookupError, PermissionError):
        os.killpg(child.pid, signal.SIGKILL)
    child.wait()
    _end_strays()
    for folder in order["remove_after"]:
        shutil.rmtree(folder, ignore_errors=True)
    if child.returncode < 0:
        signal_number = -child.returncode
        return _SIGNAL_STATUS_BASE + signal_number
    return child.returncode


def _start(order: dict[str, Any]) -> subprocess.Popen[bytes]:
    """Start the program in a session of its own, under the account in `order` if there is one."""
    user, group = order["account"] or (None, None)
    return subprocess.Popen(
        order["command"],
        stdin=subprocess.DEVNULL,
        pass_fds=order["descriptors"],
        user=user,
        group=group,
        extra_groups=None if user is None else [],
        cwd=None if user is None else "/",
        start_new_session=True,
        preexec_fn=die_with_parent,
    )


def _end_strays() -> None:
    """Kill the descendants that left the program's process group, as PostgreSQL's do.

    The keeper is a subreaper, so Linux makes them its children once they are orphaned.
    """
    children_file = Path(f"/proc/self/task/{os.getpid()}/children")
    with suppress(OSError):
        while strays := children_file.read_text().split():
            for pid in map(int, strays):
                os.kill(pid, signal.SIGKILL)
                os.waitpid(pid, 0)


def _prctl(option: int, value: int) -> None:
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(option, ctypes.c_ulong(value))


if __name__ == "__main__":
    if line := sys.stdin.readline():
        try:
            sys.exit(keep(json.loads(line)))
        except OSError as error:
            sys.exit(str(error))
