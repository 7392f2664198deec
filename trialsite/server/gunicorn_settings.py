"""Gunicorn's settings and hooks.

The default is only two workers, as each holds NumPy and the chart renderer in memory. Each thread holds a
database connection.
"""

import os
from typing import Any

from trialsite.logs import DiscreetFormatter
from trialsite.server.keeper import die_with_parent

worker_class = "gthread"
workers = int(os.environ.get("WEB_CONCURRENCY", "").strip() or 2)
threads = 3
keepalive = 30
graceful_timeout = 3
loglevel = "warning"
accesslog = None  # Addresses hold invitation tokens and search terms.
control_socket_disable = True


def on_starting(arbiter: Any) -> None:
    """Keep requests and the messages of exceptions out of gunicorn's own log."""
    for handler in arbiter.log.error_log.handlers:
        handler.setFormatter(DiscreetFormatter())


def post_fork(arbiter: object, worker: object) -> None:
    """Make sure that a worker does not outlive gunicorn's main process."""
    die_with_parent()


def post_worker_init(worker: object) -> None:
    """Import every view now, rather than during somebody's first request."""
    from django.urls import get_resolver

    get_resolver().url_patterns  # noqa: B018
