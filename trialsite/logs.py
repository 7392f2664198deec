"""Log lines that hold no arm, secret or patient detail."""

import copy
import logging
import os
import re
import traceback
from collections.abc import Mapping
from typing import Any

_SECRET_LINK = re.compile(r"(/invitations/|/unblinding/|/reset/\d+/)[\w-]+")
# What Celery knows of a task, beyond its name and id.
_TASK_DATA = ("args", "kwargs", "return_value", "traceback", "exc")
# Their warnings and errors quote the request or the message that they could not handle.
_QUOTING = (
    "Invalid request from",
    "Error handling request",
    "Received unregistered task",
    "Received invalid task message",
    "Received and deleted unknown message",
    "Can't decode message body",
)


class DiscreetFormatter(logging.Formatter):
    """Says where and what kind. An exception's message can quote a row, and an address can hold a secret."""

    def __init__(self) -> None:
        super().__init__("%(asctime)s %(levelname)s %(name)s: %(message)s")

    def format(self, record: logging.LogRecord) -> str:
        record = copy.copy(record)
        record.exc_text = None
        if opening := next((words for words in _QUOTING if str(record.msg).startswith(words)), None):
            record.msg = opening
            record.args = ()
        elif record.name.startswith("django.") and hasattr(record, "request"):
            record.msg = _of_request(record)
            record.args = ()
        elif isinstance(record.args, Mapping):
            record.args = {
                name: "…" if name in _TASK_DATA else _plain(value) for name, value in record.args.items()
            }
        else:
            record.msg, record.args = _plain(record.msg), tuple(map(_plain, record.args or ()))
        return _SECRET_LINK.sub(r"\1…", super().format(record))

    def formatException(self, exc_info: Any) -> str:  # noqa: N802
        kind, error, frames = exc_info
        return "".join(traceback.format_tb(frames)) + (
            _kind(error) if error else getattr(kind, "__name__", "")
        )


def _of_request(record: Any) -> str:
    """The route's pattern stands for the address."""
    match = getattr(record.request, "resolver_match", None)
    route = f"/{match.route}" if match else "an unknown address"
    return f"Status {getattr(record, 'status_code', 'unknown')} at {route}"


def _plain(value: object) -> object:
    return _kind(value) if isinstance(value, BaseException) else value


def _kind(error: BaseException) -> str:
    state = getattr(error, "sqlstate", None) or getattr(error.__cause__, "sqlstate", None)
    cause = (
        f"SQLSTATE {state}"
        if state
        else isinstance(error, OSError) and error.errno and os.strerror(error.errno)
    )
    return type(error).__name__ + (f" ({cause})" if cause else "")
