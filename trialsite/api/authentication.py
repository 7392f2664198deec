"""Finding out who sent an API request, from its token."""

from rest_framework.authentication import BaseAuthentication
from rest_framework.exceptions import AuthenticationFailed
from rest_framework.request import Request

from trialsite.accounts import throttling, tokens
from trialsite.accounts.actors import Actor
from trialsite.accounts.models import Person
from trialsite.accounts.visitors import Visitor


class BearerAuthentication(BaseAuthentication):
    """Accepts the header `Authorization: Bearer TOKEN`, and leaves the token's `Actor` in `request.auth`."""

    def authenticate(self, request: Request) -> tuple[Person, Actor]:
        """Return the token's holder and actor, or refuse. Either way the request counts towards a rate."""
        header = request.META.get("HTTP_AUTHORIZATION", "")
        scheme, _, secret = header.partition(" ")
        if scheme.lower() != "bearer":
            throttling.admit_visitor(request)
            raise AuthenticationFailed("Send the header 'Authorization: Bearer TOKEN'.")
        secret = secret.strip()
        actor = tokens.actor_holding(secret)
        if actor is None:
            throttling.admit_visitor(request)
            tokens.record_refusal(Visitor.of(request), secret)
            raise AuthenticationFailed("This token is unknown, expired or revoked.")
        throttling.admit_person(request, actor.person.pk)
        return actor.person, actor

    def authenticate_header(self, request: Request) -> str:
        return "Bearer"
