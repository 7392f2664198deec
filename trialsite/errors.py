"""The exceptions that a service raises when it will not act.

Pages, the API and commands each catch a refusal and present it in their own way.
"""

from collections.abc import Mapping
from typing import Self

RETRY = (
    "If you were enrolling a patient, send the same details again. The patient will not be randomized twice."
)


class Refusal(Exception):
    """A service will not do what it was asked to do.

    `detail` is a sentence for the person. `fields` maps a dotted place in the input, such as "arms.0.name",
    to its faults. Each subclass sets the `code` that the API gives and the HTTP `status`.
    """

    code = "refused"
    status = 400

    def __init__(self, detail: str, fields: Mapping[str, list[str]] | None = None) -> None:
        super().__init__(detail)
        self.detail = detail
        self.fields = dict(fields or {})

    @classmethod
    def at(cls, place: str, message: str) -> Self:
        """Make a refusal for one fault at one place in the input."""
        return cls.of({place: [message]})

    @classmethod
    def of(cls, fields: Mapping[str, list[str]]) -> Self:
        """Make a refusal from the faults at each place. Its `detail` lists them all."""
        lines = []
        for place, faults in fields.items():
            for fault in faults:
                lines.append(f"{place}: {fault}" if place else fault)
        return cls(" ".join(lines), fields)


class Invalid(Refusal):
    """The input is malformed or breaks a rule."""

    code = "invalid"


class Forbidden(Refusal):
    """The caller is not allowed to do this."""

    code = "forbidden"
    status = 403


class NotFound(Refusal):
    """The thing does not exist, or the caller may not know that it does."""

    code = "not_found"
    status = 404


class Conflict(Refusal):
    """The request clashes with what is already stored or under way."""

    code = "conflict"
    status = 409


class WrongState(Conflict):
    """The action is not possible in the present state, such as the trial's status."""

    code = "wrong_state"


class TooLarge(Refusal):
    """The input, or the output that was asked for, exceeds a limit on size."""

    code = "too_large"
    status = 413


class Unavailable(Refusal):
    """Something that the action needs, such as the database or the key, is missing or not working.

    The caller should wait `seconds` before trying again.
    """

    code = "unavailable"
    status = 503
    seconds = 5


class Busy(Unavailable):
    """A wait for a lock reached its limit. Nothing was changed."""

    def __init__(self) -> None:
        super().__init__(f"Another action is taking long, so nothing was done. Wait a moment. {RETRY}")


class TooMany(Refusal):
    """The caller has sent too many requests, and should wait `seconds` before the next."""

    code = "too_many_requests"
    status = 429

    def __init__(self, detail: str, fields: Mapping[str, list[str]] | None = None, seconds: int = 1) -> None:
        super().__init__(detail, fields)
        self.seconds = seconds
