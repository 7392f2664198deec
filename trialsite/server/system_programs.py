"""Finds the machine's own builds of the servers.

They are preferred to the packaged copies, because they get the machine's updates.
"""

import re
import subprocess
from collections.abc import Iterable
from pathlib import Path
from shutil import which


def on_path(*names: str) -> list[Path]:
    """Return the absolute path of each named program that is on PATH."""
    paths = []
    for name in names:
        if found := which(name):
            paths.append(Path(found).absolute())
    return paths


def first_working(programs: Iterable[Path], version: str) -> Path | None:
    """Return the first program whose `--version` matches the pattern. Skip any that is missing or broken."""
    for program in programs:
        try:
            answer = subprocess.run(
                [program, "--version"], capture_output=True, timeout=10, check=True, env={}
            )
        except (OSError, subprocess.SubprocessError):
            continue
        if re.search(version.encode(), answer.stdout):
            return program
    return None
