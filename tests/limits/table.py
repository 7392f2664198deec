"""The table in docs/reference/limits.md. `python -m tests.limits.table` writes the code's figures into it."""

import os
import re
from pathlib import Path
from pkgutil import resolve_name

PAGE = Path(__file__).parents[2] / "docs" / "reference" / "limits.md"
ROW = re.compile(r"\|[ \d,]*\| `([\w.]+)` \|$", re.MULTILINE)


def with_the_codes_figures(text):
    return ROW.sub(lambda row: f"| {resolve_name(row[1]):,} | `{row[1]}` |", text)


if __name__ == "__main__":
    import django

    os.environ.setdefault("DJANGO_SETTINGS_MODULE", "trialsite.settings")
    django.setup()
    PAGE.write_text(with_the_codes_figures(PAGE.read_text()))
