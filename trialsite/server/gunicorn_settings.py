"""Gunicorn's settings and hooks."""

import gc
import sys
from typing import Any

from trialsite.logs import DiscreetFormatter
from trialsite.server.keeper import die_with_parent
from trialsite.threads import per_web_worker, web_workers

# A thread that comes back from a query waits this long for one that is calculating. At Python's usual 5 ms,
# the many short queries of an unblinding would add up to most of a second beside a large upload.
_THREAD_SWITCH_SECONDS = 0.0005

worker_class = "gthread"
workers = web_workers()
threads = per_web_worker()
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
    """Import every view now, rather than during somebody's first request, and keep pauses short."""
    from django.urls import get_resolver

    get_resolver().url_patterns  # noqa: B018
    sys.setswitchinterval(_THREAD_SWITCH_SECONDS)
    # A full collection stops every thread. This leaves the modules' objects, which never die, out of it.
    gc.collect()
    gc.freeze()
