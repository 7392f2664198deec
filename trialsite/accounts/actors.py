"""The acting person, as every service receives them."""

from dataclasses import dataclass, replace
from typing import Self, cast

from django.http import HttpRequest

from trialsite.accounts import lockout
from trialsite.accounts.models import Person, Scope
from trialsite.errors import Forbidden, Invalid

BROWSER_SCOPES = frozenset(Scope) - {Scope.SIGN}
SECOND_FACTOR = "second_factor"


@dataclass(frozen=True)
class Actor:
    person: Person
    scopes: frozenset[Scope] = BROWSER_SCOPES
    via: str = "browser"
    # The sign-in, or the one in which the token was made, had a second factor.
    second_factor: bool = False

    @classmethod
    def of(cls, request: HttpRequest) -> Self:
        return cls(cast(Person, request.user), second_factor=request.session.get(SECOND_FACTOR, False))

    @property
    def label(self) -> str:
        return f"{self.person.name} <{self.person.email}>" if self.person.name else self.person.email

    def require(self, scope: Scope) -> None:
        if scope not in self.scopes:
            raise Forbidden(f"This needs a token with the '{scope}' scope.")

    def signature(self, meaning: str) -> dict[str, str]:
        """For the audit entry of a signed act, which has the name and the time already."""
        self.require(Scope.SIGN)
        return {"signed": meaning}

    def signed_with(self, password: str) -> Self:
        person = self.person
        if not lockout.guess(
            self, "signature", person, person.password, lambda: person.check_password(password)
        ):
            raise Invalid.at("password", "That is not your password.")
        return replace(self, scopes=self.scopes | {Scope.SIGN})


class Operator:
    """Whoever has a shell on the server."""

    label = "operator"
    via = "command"
