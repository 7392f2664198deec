"""API tokens. Only a hash is stored, so a token is shown once."""

import hashlib
import secrets
from datetime import timedelta
from typing import Annotated

from django.db import transaction
from django.db.models import QuerySet
from django.utils import timezone
from pydantic import Field

from trialsite.accounts import lockout, people
from trialsite.accounts.actors import Actor
from trialsite.accounts.models import Scope, Token
from trialsite.accounts.visitors import Visitor
from trialsite.audit import trail
from trialsite.documents import Document, Name
from trialsite.errors import Conflict, Forbidden, NotFound

MAX_DAYS = 730
MAX_TOKENS = 50


class NewToken(Document):
    """An API token to issue, which lasts for `days` days."""

    name: Name
    scopes: Annotated[tuple[Scope, ...], Field(min_length=1)] = tuple(Scope)
    days: Annotated[int, Field(ge=1, le=MAX_DAYS)] = 365


def fingerprint(secret: str) -> str:
    """Hash the random secret of a token or link, so that it can be looked up without being stored."""
    return hashlib.sha256(secret.encode(errors="replace")).hexdigest()


@transaction.atomic
def issue_token(actor: Actor, new: NewToken) -> str:
    """Create a token for the actor, and return its secret. The actor must have signed."""
    actor.require(Scope.SIGN)
    # A deactivation revokes every token, so one must not be made behind its back.
    if not people.lock(actor.person).is_active:
        raise Forbidden("Your account has been deactivated.")
    if tokens_of(actor).count() >= MAX_TOKENS:
        raise Conflict(f"You can have at most {MAX_TOKENS} tokens. Revoke one first.")
    secret = "ts_" + secrets.token_urlsafe(32)
    Token.objects.create(
        person=actor.person,
        name=new.name,
        digest=fingerprint(secret),
        scopes=sorted(set(new.scopes)),
        second_factor=actor.second_factor,
        expires_at=timezone.now() + timedelta(days=new.days),
    )
    trail.record(actor, "token issued", subject=actor.person.email, details=new.model_dump(mode="json"))
    return secret


@transaction.atomic
def revoke_token(actor: Actor, token_id: int) -> None:
    """Revoke one of the actor's own tokens."""
    people.lock(actor.person)
    token = tokens_of(actor).filter(pk=token_id).first()
    if token is None:
        raise NotFound("You have no such token.")
    token.revoked_at = timezone.now()
    token.save(update_fields=["revoked_at"])
    trail.record(actor, "token revoked", subject=actor.person.email, details={"name": token.name})


def tokens_of(actor: Actor) -> QuerySet[Token]:
    """Return the actor's tokens that are neither revoked nor expired, newest first."""
    return _usable().filter(person=actor.person).order_by("-created_at")


def actor_holding(secret: str) -> Actor | None:
    """Return the actor of the token with this secret, if the token is usable and its holder is active."""
    try:
        token = _usable().select_related("person").get(digest=fingerprint(secret), person__is_active=True)
    except Token.DoesNotExist:
        return None
    scopes = frozenset(map(Scope, token.scopes))
    return Actor(token.person, scopes, via=f"token {token.name}", second_factor=token.second_factor)


def record_refusal(visitor: Visitor, secret: str) -> None:
    """Write to the trail that a token was refused, with its holder and name if it was ever issued."""
    token = Token.objects.select_related("person").filter(digest=fingerprint(secret)).first()
    if token:
        subject = token.person.email
        details = {"name": token.name}
    else:
        subject = "an unknown token"
        details = {}
    lockout.record_failure(visitor, "token refused", subject=subject, details=details)


def _usable() -> QuerySet[Token]:
    return Token.objects.filter(revoked_at=None, expires_at__gt=timezone.now())
