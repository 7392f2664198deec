"""The part of starting that needs the whole of Django. `serve` runs it as a child, to stay small itself."""

import json
import os
import sys
from typing import Any

import django
from django.conf import settings
from django.utils.module_loading import import_string

from trialsite import home
from trialsite.failures import EXPECTED_ERRORS, one_line


def set_up() -> list[list[str]]:
    """Make or migrate the installation, install the demo if it is one, and warn of an unsafe database.

    Return the demo's sign-ins, each a role, an e-mail address and a password. A real installation has none.
    """
    django.setup()
    from trialsite.audit import checkpoints
    from trialsite.server import installation, privileges

    with privileges.as_owner():
        installation.prepare(demo=home.is_demo())
    installation.require_key()  # This time as the application, whose rights are not the owner's.
    sign_ins = []
    if home.is_demo():
        install_demo = import_string(settings.DEMO_INSTALLER)
        sign_ins = install_demo()
    checkpoints.advance_or_warn()
    if privileges.can_rewrite():
        print(f"Note: {privileges.CAN_REWRITE_MESSAGE}", file=sys.stderr)
    for setting in installation.unsafe_settings():
        print(f"Note: PostgreSQL's {setting} is off, so a crash can lose allocations.", file=sys.stderr)
    return sign_ins


def _outcome() -> dict[str, Any]:
    """Run the set-up, and return what it found, or its refusal, as the report that the supervisor reads."""
    try:
        sign_ins = set_up()
        from trialsite.accounts import people

        return {"sign_ins": sign_ins, "has_accounts": people.has_accounts()}
    except EXPECTED_ERRORS as error:
        return {"refusal": one_line(error)}


if __name__ == "__main__":
    report_descriptor = int(sys.argv[1])
    with os.fdopen(report_descriptor, "w") as report:
        json.dump(_outcome(), report)
