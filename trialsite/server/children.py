"""Starts child processes that cannot outlive the process that started them."""

import json
import signal
import subprocess
import sys
import time
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import IO, Self

from trialsite.server import keeper

# After the grace period, a keeper has this long to kill the program and clear up.
CLEAR_UP_SECONDS = 30
_POLL_SECONDS = 0.05


class Child:
    """A program that runs under a keeper (see `keeper.py`). As a context manager, it is stopped on exit.

    The program inherits `descriptors`, and runs under `account`, a user id and a group id, if that is given.
    To stop it, the keeper sends `stop_signal` and kills it after `grace_seconds`. The folders in
    `remove_after` are deleted once it has ended.
    """

    def __init__(
        self,
        command: Sequence[str | Path],
        *,
        environment: Mapping[str, str] | None = None,
        log: IO[bytes] | None = None,
        descriptors: Sequence[int] = (),
        account: tuple[int, int] | None = None,
        niceness: int = 0,
        stop_signal: int = signal.SIGTERM,
        grace_seconds: float = 5,
        remove_after: Sequence[Path] = (),
    ) -> None:
        order = {
            "command": command,
            "descriptors": descriptors,
            "account": account,
            "niceness": niceness,
            "stop_signal": stop_signal,
            "grace_seconds": grace_seconds,
            "remove_after": remove_after,
        }
        self._grace_seconds = grace_seconds
        self._keeper = subprocess.Popen(
            [sys.executable, "-I", "-S", keeper.__file__],
            stdin=subprocess.PIPE,
            stdout=log,
            stderr=log,
            env=environment,
            pass_fds=descriptors,
            start_new_session=True,  # Ctrl-C reaches us alone, so that we stop things in order.
        )
        assert self._keeper.stdin
        self._keeper_input = self._keeper.stdin
        self._keeper_input.write(json.dumps(order, default=str).encode() + b"\n")
        self._keeper_input.flush()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.stop()

    @property
    def running(self) -> bool:
        return self._keeper.poll() is None

    @property
    def keeper_pid(self) -> int:
        return self._keeper.pid

    def wait(self, seconds: float | None = None) -> int:
        """Wait for the program to end, and return its exit status. Stop it if it runs for over `seconds`."""
        try:
            return self._keeper.wait(seconds)
        except subprocess.TimeoutExpired:
            return self.stop()

    def ask_to_stop(self) -> None:
        """Tell the keeper to stop the program, and return without waiting."""
        self._keeper_input.close()

    def stop(self) -> int:
        """Stop the program, wait for it to end, and return its exit status."""
        self.ask_to_stop()
        try:
            return self._keeper.wait(self._grace_seconds + CLEAR_UP_SECONDS)
        except subprocess.TimeoutExpired:
            self._keeper.kill()  # The keeper is frozen. Its program dies with it.
            return self._keeper.wait()


def wait_until(condition: Callable[[], object], seconds: float) -> bool:
    """Call `condition` until it is true. Return False if that has not happened within `seconds`."""
    deadline = time.monotonic() + seconds
    while not condition():
        if time.monotonic() > deadline:
            return False
        time.sleep(_POLL_SECONDS)
    return True
