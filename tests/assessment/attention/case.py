"""The form in which the tests are told how to bring about one kind of item, and how to remedy it."""

from collections.abc import Callable
from dataclasses import dataclass


def blind_trial(make_trial, **changes):
    """An active trial in which nothing needs attention."""
    return make_trial(collects_identity=True, **changes)


@dataclass(frozen=True)
class Case:
    """`cause(trial)` shows an item of `kind` to `reader`, and `remedy(page, trial)` takes it away again.

    `page` is the browser, on the page to which the item links. Cases with the same `make` share the trial
    that it makes, so a cause must work on that trial both as it was made and after the earlier remedies.
    """

    kind: str
    reader: str
    cause: Callable
    remedy: Callable
    make: Callable = blind_trial
