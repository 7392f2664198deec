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
# A ward's computer is shared.
REMEMBERED_PEOPLE = 50


@dataclass(frozen=True)
class Visitor:
    """A browser in which someone has signed in gets its own counts, so a stranger cannot lock them out."""

    address: str
    browser: str = ""
    marks: tuple[str, ...] = ()

    label: ClassVar[str] = "a visitor"

    @classmethod
    def of(cls, request: HttpRequest) -> Self:
        cookie = request.get_signed_cookie(COOKIE, "", max_age=REMEMBERED_FOR) or ""
        browser, *marks = cookie.split(".")
        return cls(_address(request), browser, tuple(marks))

    @property
    def via(self) -> str:
        return f"address {self.address}"

    def has_been(self, email: str) -> bool:
        return _mark(email) in self.marks

    def remember(self, email: str, response: HttpResponse) -> HttpResponse:
        marks = list(dict.fromkeys([_mark(email), *self.marks]))[:REMEMBERED_PEOPLE]
        response.set_signed_cookie(
            COOKIE,
            ".".join([self.browser or secrets.token_hex(8), *marks]),
            max_age=REMEMBERED_FOR,
            secure=settings.SESSION_COOKIE_SECURE,
            httponly=True,
            samesite="Lax",
        )
        return response


def _mark(email: str) -> str:
    return keyed_hash(f"browser of {email}")[:16]


def _address(request: HttpRequest) -> str:
    if settings.SECURE_PROXY_SSL_HEADER:
        # The proxy adds the last one. Anything before it is the client's own word.
        with suppress(ValueError):
            last = request.META.get("HTTP_X_FORWARDED_FOR", "").rpartition(",")[2]
            return str(ip_address(last.strip().partition("%")[0]))
    return request.META.get("REMOTE_ADDR") or "unknown"
