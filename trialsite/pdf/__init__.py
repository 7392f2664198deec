"""Renders PDFs from Typst templates.

A template starts with `#import "/house.typ": *`, which gives it `data` and the house style of
templates/pdf/house.typ. Users' text reaches a template only in `data`, so it is never read as markup. Charts
and barcodes go there too, as the text of an SVG. A template can import the files beside it, and no others.

`fonts` finds out which characters can be printed, and `text` prepares users' text for the page.
"""

import json
import subprocess
import sys
from pathlib import Path

from trialsite import turns
from trialsite.errors import TooLarge
from trialsite.pdf.typesetting import TEMPLATES, typeset

__all__ = ["TEMPLATES", "render_pdf"]

MAX_SECONDS = 120
MAX_MEMORY_BYTES = 4_000_000_000
# So much JSON makes at most about a hundred pages. A confirmation is well below it.
MOST_CHARACTERS_IN_PROCESS = 10_000


def render_pdf(template: Path, data: object) -> bytes:
    """Render a PDF/A file from a template and a JSON value. A relative `template` is under templates/.

    Typst cannot be interrupted, and keeps up to a megabyte for each page afterwards. So a long document is
    made by a process of its own, which is ended if it passes `MAX_SECONDS` or `MAX_MEMORY_BYTES`.
    """
    template = TEMPLATES / template
    document = json.dumps(data, allow_nan=False)
    if len(document) <= MOST_CHARACTERS_IN_PROCESS:
        return typeset(template, data)
    with turns.slow_work():
        done = _run_apart(template, document)
    if done is None or done.returncode < 0:
        raise TooLarge(
            f"This PDF needs more than {MAX_SECONDS:g} seconds, or more memory than it can have. "
            "Print fewer entries or envelopes at once, shorten the names, or use another format."
        )
    if done.returncode:
        raise RuntimeError(f"Typst failed on {template.name}: {done.stderr.decode(errors='replace')}")
    return done.stdout


def _run_apart(template: Path, document: str) -> subprocess.CompletedProcess[bytes] | None:
    """Run this package as a program, and return None if it runs out of time."""
    try:
        return subprocess.run(
            [sys.executable, "-m", __name__, template, str(MAX_MEMORY_BYTES)],
            # The document can hold allocations, so it goes through a pipe and never into a file.
            input=document.encode(),
            capture_output=True,
            # From here, Python finds this copy of Trialsite whether or not it is installed.
            cwd=TEMPLATES.parent,
            timeout=MAX_SECONDS,
        )
    except subprocess.TimeoutExpired:
        return None
