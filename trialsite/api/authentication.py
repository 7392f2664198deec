from rest_framework.authentication import BaseAuthentication
from rest_framework.exceptions import AuthenticationFailed
from rest_framework.request import Request

from trialsite.accounts import throttling, tokens
from trialsite.accounts.actors import Actor
from trialsite.accounts.models import Person
from trialsite.accounts.visitors import Visitor


class BearerAuthentication(BaseAuthentication):
    """Leaves the `Actor` in `request.auth`."""

    def authenticate(self, request: Request) -> tuple[Person, Actor]:
        scheme, _, secret = request.META.get("HTTP_AUTHORIZATION", "").partition(" ")
        is_bearer = scheme.lower() == "bearer"
        if is_bearer and (actor := tokens.actor_holding(secret.strip())):
            throttling.admit_person(request, actor.person.pk)
            return actor.person, actor
        throttling.admit_visitor(request)
        if not is_bearer:
            raise AuthenticationFailed("Send the header 'Authorization: Bearer TOKEN'.")
        tokens.record_refusal(Visitor.of(request), secret.strip())
        raise AuthenticationFailed("This token is unknown, expired or revoked.")

    def authenticate_header(self, request: Request) -> str:
        return "Bearer"
