"""Time-based codes (RFC 6238) from an authenticator app, and recovery codes for when the phone is lost."""

import base64
import hmac
import re
import secrets
import unicodedata
from urllib.parse import urlsplit

from cryptography.hazmat.primitives.hashes import SHA1
from cryptography.hazmat.primitives.twofactor.totp import TOTP
from django.conf import settings
from django.db import transaction
from django.utils import timezone

from trialsite import keys
from trialsite.accounts import lockout, people
from trialsite.accounts.actors import Actor, Operator
from trialsite.accounts.models import Authenticator, Person, Scope
from trialsite.audit import trail
from trialsite.errors import Conflict, Invalid

STEP_SECONDS = 30
RECOVERY_CODES = 10


def new_secret() -> str:
    return base64.b32encode(secrets.token_bytes(20)).decode()


def address_for_app(person: Person, secret: str) -> str:
    account = f"{person.email} at {urlsplit(settings.PUBLIC_URL).hostname}"
    return _generator(secret).get_provisioning_uri(account, "Trialsite")


def authenticator_of(person: Person) -> Authenticator | None:
    return Authenticator.objects.filter(person=person).first()


@transaction.atomic
def set_up(actor: Actor, secret: str, code: str) -> list[str]:
    """Gives the recovery codes. Sign-ins that were made with the password alone end."""
    actor.require(Scope.SIGN)
    step = _step_of(secret, _tidy(code), after=0)
    if step is None:
        raise Invalid.at("code", "That is not the code. Check the phone's clock, then type the newest one.")
    fresh = {"sealed": keys.seal(secret, _place(actor.person)), "last_step": step, "recovery_codes": []}
    if not Authenticator.objects.get_or_create(person=actor.person, defaults=fresh)[1]:
        raise Conflict("You have a second factor already.")
    people.end_sign_ins(actor.person)
    people.note_change(actor, actor.person, "second factor set up")
    return _replace_recovery_codes(actor.person)


@transaction.atomic
def renew_recovery_codes(actor: Actor) -> list[str]:
    actor.require(Scope.SIGN)
    people.note_change(actor, actor.person, "recovery codes renewed")
    return _replace_recovery_codes(actor.person)


@transaction.atomic
def remove(by: Actor | Operator, person: Person) -> None:
    """Whatever was made with it ends too: the phone may be in other hands."""
    if isinstance(by, Actor):
        by.require(Scope.SIGN)
        if by.person != person:
            people.require_admin(by)
    if not Authenticator.objects.filter(person=person).delete()[0]:
        raise Conflict(f"{person.email} has no second factor.")
    person.tokens.update(second_factor=False)
    people.end_sign_ins(person)
    people.note_change(by, person, "second factor removed")


def check(by: trail.Author, person: Person, code: str) -> None:
    """Each code works once."""
    if not lockout.guess(by, "second factor", person, person.email, lambda: _use(by, person, _tidy(code))):
        raise Invalid.at(
            "code", "That code is wrong, or has been used. Wait for the next one, and type that."
        )


@transaction.atomic
def _use(by: trail.Author, person: Person, code: str) -> bool:
    held = Authenticator.objects.select_for_update().filter(person=person).first()
    if held is None:
        return False
    if step := _step_of(keys.unseal(held.sealed, _place(person)), code, after=held.last_step):
        held.last_step = step
    elif (digest := _digest(person, code)) in held.recovery_codes:
        held.recovery_codes.remove(digest)
        people.note_change(by, person, "recovery code used")
    else:
        return False
    held.save()
    return True


def _step_of(secret: str, code: str, after: int) -> int | None:
    """One step either way allows for a phone's clock and for slow typing."""
    now = int(timezone.now().timestamp()) // STEP_SECONDS
    generator = _generator(secret)
    for step in range(max(now - 1, after + 1), now + 2):
        if hmac.compare_digest(generator.generate(step * STEP_SECONDS), code.encode()):
            return step
    return None


def _replace_recovery_codes(person: Person) -> list[str]:
    codes = [people.random_groups(3, 4) for _ in range(RECOVERY_CODES)]
    digests = [_digest(person, _tidy(code)) for code in codes]
    if not Authenticator.objects.filter(person=person).update(recovery_codes=digests):
        raise Conflict("Set up a second factor first.")
    return codes


def _generator(secret: str) -> TOTP:
    return TOTP(base64.b32decode(secret), 6, SHA1(), STEP_SECONDS)


def _tidy(code: str) -> str:
    return re.sub(r"[\W_]", "", unicodedata.normalize("NFKC", code)).lower()


def _digest(person: Person, code: str) -> str:
    return lockout.keyed_hash(f"recovery code of {person.pk} {code}")


def _place(person: Person) -> str:
    return f"second factor of {person.pk}"
