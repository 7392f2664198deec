"""The acting person, as every service receives them."""

from dataclasses import dataclass, replace
from typing import Self, cast

from django.http import HttpRequest

from trialsite.accounts import lockout
from trialsite.accounts.models import Person, Scope
from trialsite.errors import Forbidden, Invalid

# A browser gets the scope to sign only when its user types their password again: see `signed_with`.
BROWSER_SCOPES = frozenset(Scope) - {Scope.SIGN}
# Under this key, the session says whether the sign-in had a second factor.
SECOND_FACTOR = "second_factor"


@dataclass(frozen=True)
class Actor:
    """A person who acts through a browser or an API token, with the scopes that this gives them."""

    person: Person
    scopes: frozenset[Scope] = BROWSER_SCOPES
    via: str = "browser"
    # The sign-in, or the one in which the token was made, had a second factor.
    second_factor: bool = False

    @classmethod
    def of(cls, request: HttpRequest) -> Self:
        """Return the actor of a signed-in browser's request. In the API, use `request.auth` instead."""
        return cls(cast(Person, request.user), second_factor=request.session.get(SECOND_FACTOR, False))

    @property
    def label(self) -> str:
        """Name the person as the trail and notices do."""
        return f"{self.person.name} <{self.person.email}>" if self.person.name else self.person.email

    def require(self, scope: Scope) -> None:
        """Refuse unless the actor has this scope."""
        if scope not in self.scopes:
            raise Forbidden(f"This needs a token with the '{scope}' scope.")

    def signature(self, meaning: str) -> dict[str, str]:
        """Require the scope to sign, and return the details to add to the signed act's trail entry.

        They hold only what the signature means, because the entry has the name and the time already.
        """
        self.require(Scope.SIGN)
        return {"signed": meaning}

    def signed_with(self, password: str) -> Self:
        """Check the password, and return a copy of this actor that may sign.

        Call it outside the act's transaction, so that a wrong password is counted: see `lockout.guess`.
        """
        person = self.person
        is_right = lockout.guess(
            self, "signature", person, key=person.password, is_right=lambda: person.check_password(password)
        )
        if not is_right:
            raise Invalid.at("password", "That is not your password.")
        return replace(self, scopes=self.scopes | {Scope.SIGN})


class Operator:
    """The author of what is done by a command, that is, by whoever has a shell on the server."""

    label = "operator"
    via = "command"
