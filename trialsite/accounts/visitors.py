"""What is known of someone who has not signed in: their network address, and their browser."""

import secrets
from contextlib import suppress
from dataclasses import dataclass
from datetime import timedelta
from ipaddress import ip_address
from typing import ClassVar, Self

from django.conf import settings
from django.http import HttpRequest, HttpResponse

from trialsite.accounts.lockout import keyed_hash

COOKIE = "browser"
REMEMBERED_FOR = timedelta(days=365)
# A ward's computer is shared, so one browser remembers many people.
REMEMBERED_PEOPLE = 50


@dataclass(frozen=True)
class Visitor:
    """Someone who has not signed in.

    If anyone has signed in with this browser before, its signed cookie gives `browser`, a random name, and
    `marks`, a hash of each such person's e-mail address. That browser gets its own counts of tries and
    requests, so a stranger cannot lock those people out.
    """

    address: str
    browser: str = ""
    marks: tuple[str, ...] = ()

    label: ClassVar[str] = "a visitor"

    @classmethod
    def of(cls, request: HttpRequest) -> Self:
        """Return the visitor who sent the request. A cookie that is forged or too old counts as none."""
        cookie = request.get_signed_cookie(COOKIE, "", max_age=REMEMBERED_FOR) or ""
        browser, *marks = cookie.split(".")
        return cls(_address(request), browser, tuple(marks))

    @property
    def via(self) -> str:
        return f"address {self.address}"

    def has_signed_in_as(self, email: str) -> bool:
        """Say whether the person with this address has signed in with this browser before."""
        return _mark(email) in self.marks

    def remember(self, email: str, response: HttpResponse) -> HttpResponse:
        """Note in the browser's cookie that this person has signed in, and return the response."""
        # The newest mark goes first, and `dict.fromkeys` drops repeats without changing the order.
        marks = list(dict.fromkeys([_mark(email), *self.marks]))
        browser = self.browser or secrets.token_hex(8)
        response.set_signed_cookie(
            COOKIE,
            ".".join([browser, *marks[:REMEMBERED_PEOPLE]]),
            max_age=REMEMBERED_FOR,
            secure=settings.SESSION_COOKIE_SECURE,
            httponly=True,
            samesite="Lax",
        )
        return response


def _mark(email: str) -> str:
    """Hash an e-mail address for the cookie, which must not show who has used the browser."""
    return keyed_hash(f"browser of {email}")[:16]


def _address(request: HttpRequest) -> str:
    """Return the client's network address. Behind a proxy, that is the address that the proxy reports."""
    if settings.SECURE_PROXY_SSL_HEADER:
        # The proxy adds the last address. The client could have made up any that come before it.
        last = request.META.get("HTTP_X_FORWARDED_FOR", "").rpartition(",")[2]
        # An IPv6 address can end with "%" and the name of a zone, which can be any text.
        without_zone = last.strip().partition("%")[0]
        with suppress(ValueError):
            return str(ip_address(without_zone))
    return request.META.get("REMOTE_ADDR") or "unknown"
