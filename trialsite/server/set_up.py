"""The part of starting that needs the whole of Django. `serve` runs it as a child, to stay small itself."""

import json
import os
import sys
from typing import Any

import django
from django.conf import settings
from django.utils.module_loading import import_string

from trialsite import home
from trialsite.failures import EXPECTED, one_line


def set_up() -> list[list[str]]:
    """Gives the demo's sign-ins, if it is one."""
    django.setup()
    from trialsite.audit import checkpoints
    from trialsite.server import installation, privileges

    with privileges.as_owner():
        installation.prepare(demo=home.is_demo())
    sign_ins = import_string(settings.DEMO_INSTALLER)() if home.is_demo() else []
    checkpoints.advance_or_warn()
    if privileges.can_rewrite():
        print(f"Note: {privileges.ONE_ROLE}", file=sys.stderr)
    for setting in installation.unsafe_settings():
        print(f"Note: PostgreSQL's {setting} is off, so a crash can lose allocations.", file=sys.stderr)
    return sign_ins


def _outcome() -> dict[str, Any]:
    try:
        return {"sign_ins": set_up()}
    except EXPECTED as error:
        return {"refusal": one_line(error)}


if __name__ == "__main__":
    with os.fdopen(int(sys.argv[1]), "w") as report:
        json.dump(_outcome(), report)
