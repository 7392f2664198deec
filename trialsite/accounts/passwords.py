"""Checking a password at sign-in, and replacing a forgotten one."""

from datetime import timedelta

from django.conf import settings
from django.contrib.auth import authenticate
from django.contrib.auth.tokens import default_token_generator
from django.db import transaction
from django.urls import reverse
from django.utils import timezone

from trialsite.accounts import lockout, people
from trialsite.accounts.actors import Operator
from trialsite.accounts.models import Person
from trialsite.accounts.visitors import Visitor
from trialsite.audit import trail
from trialsite.errors import Invalid, NotFound
from trialsite.notices import outbox

MAX_RESET_MAILS = 3


def check(visitor: Visitor, email: str, password: str) -> Person:
    """Return the active person with this address and password, or refuse.

    The refusal is the same for a wrong password as for an address that has no account.
    """
    email = email.strip().lower()
    person = Person.objects.filter(email=email).first()
    # The stored password is part of the key, so that a new password starts a new count.
    password_hash = person.password if person else None
    # A browser in which this person has signed in has a count of its own, which a stranger cannot use up.
    known_browser = visitor.browser if visitor.has_signed_in_as(email) else False
    key = f"{email} {password_hash} {known_browser}"
    is_right = lockout.guess(
        visitor,
        "sign-in",
        person,
        key,
        lambda: authenticate(username=email, password=password) is not None,
        advice=", use a browser in which you have signed in before, or reset your password",
    )
    if not (person and is_right):
        raise Invalid("That e-mail address and password do not match an active account.")
    return person


@transaction.atomic
def ask_for_reset(visitor: Visitor, email: str) -> None:
    """Mail a link for choosing a new password.

    Nothing is sent if the address has no active account or has asked too often. The caller is not told, so
    that a visitor cannot find out who has an account.
    """
    person = Person.objects.filter(email=email.strip().lower(), is_active=True).first()
    if person is None:
        return
    times_asked, _ = lockout.count(f"reset {person.pk}")
    if times_asked > MAX_RESET_MAILS:
        return
    body = (
        "Someone asked for a new password for your Trialsite account. If it was not you, do nothing.\n\n"
        "This link works once, for an hour."
    )
    link = reverse("reset-password", args=[person.pk, default_token_generator.make_token(person)])
    expires_at = timezone.now() + timedelta(seconds=settings.PASSWORD_RESET_TIMEOUT)
    outbox.send([person], "Choose a new password", body, link=link, private=True, expires_at=expires_at)
    trail.record(visitor, "password reset asked for", subject=person.email)


def owner_of_link(person_id: int, secret: str) -> Person:
    """Return the person whom a reset link is for. Refuse a link that is wrong, used or expired."""
    person = Person.objects.filter(pk=person_id, is_active=True).first()
    if not (person and default_token_generator.check_token(person, secret)):
        raise NotFound("This link has been used or has expired. Ask for a new one on the sign-in page.")
    return person


@transaction.atomic
def reset_by_link(visitor: Visitor, person_id: int, secret: str, password: str) -> Person:
    """Set a new password for the person whom a reset link is for, and return that person."""
    person = owner_of_link(person_id, secret)
    hashed = people.hash_password(person, password)
    people.lock(person)
    # The link is checked again under the lock, so that two requests cannot both use it.
    person = owner_of_link(person_id, secret)
    _replace_password(visitor, person, hashed)
    return person


@transaction.atomic
def reset(by: Visitor | Operator, person: Person, password: str) -> None:
    """Replace a person's password without asking for the old one.

    Whoever knew the old password loses their sign-ins and tokens. The second factor stays.
    """
    _replace_password(by, person, people.hash_password(person, password))


def _replace_password(by: Visitor | Operator, person: Person, hashed: str) -> None:
    people.store_password(person, hashed)
    people.revoke_tokens(person)
    people.note_change(by, person, "password reset")
