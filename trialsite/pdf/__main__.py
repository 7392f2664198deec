"""Makes one PDF, for `render_pdf`: from JSON on standard input, and a template and a memory limit."""

import json
import os
import resource
import sys
from contextlib import suppress
from pathlib import Path

from trialsite.pdf.typesetting import typeset


def main(template: Path, memory_bytes: int) -> None:
    os.nice(5)  # Enrolment and unblinding come first.
    with suppress(ValueError):  # The operator's own limit is lower.
        resource.setrlimit(resource.RLIMIT_DATA, (memory_bytes, memory_bytes))
    # Running out of memory aborts the process, and a core file would hold the allocations.
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    try:
        pdf = typeset(template, json.load(sys.stdin))
    except MemoryError:
        os.abort()
    sys.stdout.buffer.write(pdf)


if __name__ == "__main__":
    main(Path(sys.argv[1]), int(sys.argv[2]))
