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
CODE_DIGITS = 6
SECRET_BYTES = 20
RECOVERY_CODES = 10
CODES_KEPT = (
    "No new recovery codes were made, and those that you were last shown still work. They cannot be shown "
    "again. If you did not keep them, make new ones here."
)


def new_secret() -> str:
    """Make the secret to share with an authenticator app, in base 32."""
    return base64.b32encode(secrets.token_bytes(SECRET_BYTES)).decode()


def address_for_app(person: Person, secret: str) -> str:
    """Return the `otpauth://` address from which an authenticator app takes the account and its secret."""
    account = f"{person.email} at {urlsplit(settings.PUBLIC_URL).hostname}"
    return _generator(secret).get_provisioning_uri(account, "Trialsite")


def authenticator_of(person: Person) -> Authenticator | None:
    return Authenticator.objects.filter(person=person).first()


@transaction.atomic
def set_up(actor: Actor, secret: str, code: str) -> list[str]:
    """Store the actor's second factor, and return its recovery codes. The actor must have signed.

    `code` shows that their app has the secret. Sign-ins that were made with the password alone end.
    """
    actor.require(Scope.SIGN)
    step = _matching_step(secret, _normalize(code), after=0)
    if step is None:
        raise Invalid.at(
            "code", "That code is wrong. Check that your phone's clock is right, then type the newest code."
        )
    sealed = keys.seal(secret, _sealing_context(actor.person))
    people.lock(actor.person)
    _, created = Authenticator.objects.get_or_create(
        person=actor.person, defaults={"sealed": sealed, "last_step": step, "recovery_codes": []}
    )
    if not created:
        raise Conflict("You have a second factor already.")
    people.end_sign_ins(actor.person)
    codes = _replace_recovery_codes(actor.person)
    people.note_change(actor, actor.person, "second factor set up")
    return codes


@transaction.atomic
def renew_recovery_codes(actor: Actor, replacing: str = "") -> list[str]:
    """Replace the actor's recovery codes, and return the new ones. The actor must have signed.

    `replacing` is the `mark_of_codes` that the page held. A request that is sent twice, as by a reload, is
    then refused the second time, and the codes that were just written down stay valid.
    """
    actor.require(Scope.SIGN)
    people.lock(actor.person)
    authenticator = authenticator_of(actor.person)
    if authenticator and replacing and replacing != mark_of_codes(authenticator):
        raise Conflict(CODES_KEPT)
    codes = _replace_recovery_codes(actor.person)
    people.note_change(actor, actor.person, "recovery codes renewed")
    return codes


def mark_of_codes(authenticator: Authenticator) -> str:
    """Return a text that changes whenever the recovery codes do, and that says nothing about them."""
    return lockout.keyed_hash(f"recovery codes {authenticator.recovery_codes}")


@transaction.atomic
def remove(by: Actor | Operator, person: Person) -> None:
    """Remove a person's second factor. An actor must have signed, and be that person or an administrator.

    The phone may be in other hands, so the person's sign-ins end, and their tokens no longer count as made
    with a second factor.
    """
    if isinstance(by, Actor):
        by.require(Scope.SIGN)
        if by.person != person:
            people.require_admin(by)
    people.lock(person)
    deleted, _ = Authenticator.objects.filter(person=person).delete()
    if not deleted:
        raise Conflict(f"{person.email} has no second factor.")
    person.tokens.update(second_factor=False)
    people.end_sign_ins(person)
    people.note_change(by, person, "second factor removed")


def check(by: trail.Author, person: Person, code: str) -> None:
    """Accept a code from the person's app or one of their recovery codes, or refuse. Each works once."""
    is_right = lockout.guess(
        by,
        "second factor",
        person,
        key=person.email,
        is_right=lambda: _use_code(by, person, _normalize(code)),
    )
    if not is_right:
        raise Invalid.at(
            "code", "That code is wrong, or has been used. Wait for the next one, and type that."
        )


@transaction.atomic
def _use_code(by: trail.Author, person: Person, code: str) -> bool:
    """Say whether the code is right and, if it is, store that it has been used."""
    people.lock(person)
    authenticator = authenticator_of(person)
    if authenticator is None:
        return False
    secret = keys.unseal(authenticator.sealed, _sealing_context(person))
    if step := _matching_step(secret, code, after=authenticator.last_step):
        authenticator.last_step = step
        authenticator.save()
        return True
    digest = _recovery_code_digest(person, code)
    if digest not in authenticator.recovery_codes:
        return False
    authenticator.recovery_codes.remove(digest)
    authenticator.save()
    people.note_change(by, person, "recovery code used")
    return True


def _matching_step(secret: str, code: str, after: int) -> int | None:
    """Return the time step, later than `after`, in which the app shows this code, or None.

    The steps before and after the present one count too, to allow for a phone's clock and for slow typing.
    """
    present = int(timezone.now().timestamp()) // STEP_SECONDS
    generator = _generator(secret)
    for step in (present - 1, present, present + 1):
        if step > after and hmac.compare_digest(generator.generate(step * STEP_SECONDS), code.encode()):
            return step
    return None


def _replace_recovery_codes(person: Person) -> list[str]:
    """Make new recovery codes and return them. Only their hashes are stored, in place of the old ones."""
    codes = [people.random_groups(groups=3, letters=4) for _ in range(RECOVERY_CODES)]
    digests = [_recovery_code_digest(person, _normalize(code)) for code in codes]
    updated = Authenticator.objects.filter(person=person).update(recovery_codes=digests)
    if not updated:
        raise Conflict("Set up a second factor first.")
    return codes


def _generator(secret: str) -> TOTP:
    return TOTP(base64.b32decode(secret), CODE_DIGITS, SHA1(), STEP_SECONDS)


def _normalize(code: str) -> str:
    """Reduce a typed code to its letters and digits, in lower case and in their ordinary forms."""
    return re.sub(r"[\W_]", "", unicodedata.normalize("NFKC", code)).lower()


def _recovery_code_digest(person: Person, code: str) -> str:
    return lockout.keyed_hash(f"recovery code of {person.pk} {code}")


def _sealing_context(person: Person) -> str:
    return f"second factor of {person.pk}"
