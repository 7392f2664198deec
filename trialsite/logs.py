"""Formats log lines so that they hold no arm, secret or patient detail."""

import copy
import logging
import os
import re
import traceback
from collections.abc import Mapping
from typing import Any

_SECRET_LINK = re.compile(r"(/invitations/|/unblinding/|/reset/\d+/)[\w-]+")
# These parts of Celery's log records hold a task's data, rather than its name and id.
_TASK_DATA = ("args", "kwargs", "return_value", "traceback", "exc")
# Gunicorn's and Celery's lines that start like this go on to quote what they could not handle.
_QUOTING_MESSAGES = (
    "Invalid request from",
    "Error handling request",
    "Received unregistered task",
    "Received invalid task message",
    "Received and deleted unknown message",
    "Can't decode message body",
)


class DiscreetFormatter(logging.Formatter):
    """Logs where something failed and what kind of failure it was, without the data involved.

    An exception's message can quote a row, and an address can hold a secret, so both are left out.
    """

    def __init__(self) -> None:
        super().__init__("%(asctime)s %(levelname)s %(name)s: %(message)s")

    def format(self, record: logging.LogRecord) -> str:
        record = copy.copy(record)
        record.exc_text = None
        if opening := _quoting_opening(record):
            record.msg = opening
            record.args = ()
        elif record.name.startswith("django.") and hasattr(record, "request"):
            record.msg = _describe_request(record)
            record.args = ()
        elif isinstance(record.args, Mapping):
            record.args = {
                name: "…" if name in _TASK_DATA else _redact(value) for name, value in record.args.items()
            }
        else:
            record.msg = _redact(record.msg)
            record.args = tuple(_redact(value) for value in record.args or ())
        return _SECRET_LINK.sub(r"\1…", super().format(record))

    def formatException(self, exc_info: Any) -> str:  # noqa: N802
        """Give the traceback and the kind of exception, without the exception's message."""
        kind, error, frames = exc_info
        stack = "".join(traceback.format_tb(frames))
        if error:
            return stack + _describe_error(error)
        return stack + getattr(kind, "__name__", "")


def _quoting_opening(record: logging.LogRecord) -> str | None:
    """Return the first words of the message, if it is one that goes on to quote a request or a task."""
    for opening in _QUOTING_MESSAGES:
        if str(record.msg).startswith(opening):
            return opening
    return None


def _describe_request(record: Any) -> str:
    """Describe a request by its status and its route's pattern, which stands in for the address."""
    match = getattr(record.request, "resolver_match", None)
    route = f"/{match.route}" if match else "an unknown address"
    return f"Status {getattr(record, 'status_code', 'unknown')} at {route}"


def _redact(value: object) -> object:
    """Replace an exception with a description that omits its message. Leave any other value as it is."""
    return _describe_error(value) if isinstance(value, BaseException) else value


def _describe_error(error: BaseException) -> str:
    """Name an exception's class, with its SQLSTATE or the meaning of its errno if it has one."""
    name = type(error).__name__
    sqlstate = getattr(error, "sqlstate", None) or getattr(error.__cause__, "sqlstate", None)
    if sqlstate:
        return f"{name} (SQLSTATE {sqlstate})"
    if isinstance(error, OSError) and error.errno:
        return f"{name} ({os.strerror(error.errno)})"
    return name
