"""The WSGI application that a web server loads."""

import os
from collections.abc import Iterable
from typing import Any

from django.core.wsgi import get_wsgi_application

from trialsite import waits

os.environ.setdefault("DJANGO_SETTINGS_MODULE", "trialsite.settings")

_django = get_wsgi_application()


def application(environ: dict[str, Any], start_response: Any) -> Iterable[bytes]:
    """Answer a request. Limits on waiting begin here, so a program that only imports this module has none."""
    waits.limit_connections()
    return _django(environ, start_response)
