"""Adding people and changing their accounts."""

import secrets
from typing import Annotated

from django.contrib.auth.hashers import make_password
from django.contrib.auth.password_validation import validate_password
from django.core.exceptions import ValidationError
from django.core.validators import validate_email
from django.db import IntegrityError, OperationalError, transaction
from django.db.models import F, QuerySet
from django.db.models.expressions import RawSQL
from django.utils import timezone
from pydantic import AfterValidator, StringConstraints

from trialsite import waits
from trialsite.accounts.actors import Actor, Operator
from trialsite.accounts.models import Person, Scope
from trialsite.audit import trail
from trialsite.documents import CLEAN, VISIBLE_TEXT, Document
from trialsite.errors import Conflict, Forbidden, Invalid, NotFound
from trialsite.notices import outbox


def _valid_email(text: str) -> str:
    try:
        validate_email(text)
    except ValidationError:
        raise ValueError("Enter an e-mail address, like name@example.org.") from None
    return text.lower()


Email = Annotated[str, StringConstraints(max_length=254), AfterValidator(_valid_email), CLEAN]
FullName = Annotated[str, StringConstraints(min_length=1, max_length=200), VISIBLE_TEXT]


class Rights(Document):
    """What an account may do in the installation, apart from its roles in trials."""

    is_active: bool = True
    is_admin: bool = False
    can_create_trials: bool = False


class NewPerson(Rights):
    """An account to add, with its rights."""

    email: Email
    name: Annotated[str, StringConstraints(max_length=200), VISIBLE_TEXT] = ""


def first_password() -> str:
    """Make a random password to hand to the owner of an account that was added or reset."""
    return random_groups(groups=4, letters=5)


def random_groups(groups: int, letters: int) -> str:
    """Make random text such as "k7mp-x2qa", without the characters that are mistaken for each other."""
    alphabet = "abcdefghjkmnpqrstuvwxyz23456789"

    def random_group() -> str:
        return "".join(secrets.choice(alphabet) for _ in range(letters))

    return "-".join(random_group() for _ in range(groups))


def has_accounts() -> bool:
    """Say whether the installation has any account. Until it has, only the operator can make one."""
    try:
        return Person.objects.exists()
    except OperationalError:
        # The sign-in page is shown even while the database is down.
        return True


@transaction.atomic
def add_person(by: Actor | Operator, new: NewPerson, password: str) -> Person:
    """Add an account on behalf of an administrator or the operator, who vouches for its address."""
    person = create(new, password, vouched_by=by)
    record_creation(by, person)
    return person


def create(new: NewPerson, password: str, *, vouched_by: Actor | Operator | None) -> Person:
    """Store an account. Nobody vouches for one that is made with an invitation's link.

    The password is hashed here, so the caller holds no lock yet. Its last step is `record_creation`.
    """
    if isinstance(vouched_by, Actor):
        require_admin(vouched_by)
    person = Person(**new.model_dump(), vouched_for=vouched_by is not None)
    person.password = hash_password(person, password)
    try:
        with transaction.atomic():
            person.save()
    except IntegrityError:
        raise Conflict.at("email", f"{new.email} already has an account.") from None
    return person


def record_creation(by: Actor | Operator, person: Person) -> None:
    """Write the trail entry of an account that `create` stored in this transaction."""
    details: dict[str, object] = {"by invitation": True}
    if person.vouched_for:
        details = {field: getattr(person, field) for field in NewPerson.model_fields}
    trail.record(by, "account added", subject=person.email, details=details)


def everyone(actor: Actor) -> QuerySet[Person]:
    """Return all accounts, in the order of their addresses. Only an administrator may ask."""
    require_admin(actor)
    return Person.objects.order_by("email")


def find_person(actor: Actor, person_id: int) -> Person:
    """Return the account with this id, or refuse. Only an administrator may ask."""
    if person := everyone(actor).filter(pk=person_id).first():
        return person
    raise NotFound("There is no such account.")


@transaction.atomic
def change_rights(actor: Actor, person: Person, rights: Rights) -> None:
    """Set an account's rights. Only an administrator may, and they cannot lock themselves out."""
    require_admin(actor)
    if person == actor.person and not (rights.is_active and rights.is_admin):
        raise Conflict("You cannot lock yourself out. Ask another administrator to do this.")
    new = rights.model_dump()
    current = lock(person)
    old = {field: getattr(current, field) for field in new}
    Person.objects.filter(pk=person.pk).update(**new)
    if not rights.is_active:
        # These end permanently: letting the person back in must not bring back a stolen cookie or token.
        end_sign_ins(person)
        revoke_tokens(person)
    trail.record(actor, "account changed", subject=person.email, details={"old": old, "new": new})


@transaction.atomic
def change_password(actor: Actor, password: str) -> None:
    """Change the actor's own password. The actor must have signed with the old one."""
    actor.require(Scope.SIGN)
    store_password(actor.person, hash_password(actor.person, password))
    note_change(actor, actor.person, "password changed")


@transaction.atomic
def change_name(actor: Actor, name: str) -> None:
    """Set the actor's own name. The actor must have signed. Earlier signatures keep the old name."""
    actor.require(Scope.SIGN)
    person = actor.person
    old = lock(person).name
    person.name = name
    if name != old:
        person.save(update_fields=["name"])
        trail.record(actor, "name changed", subject=person.email, details={"old": old, "new": name})


def lock(person: Person) -> Person:
    """Lock the person's row until the transaction ends, and return the account as it is now.

    Whatever changes an account, its tokens or its second factor does this first, and writes to the trail
    last. Two such acts then take turns, and neither can hold a lock that the other is waiting for.
    """
    # Signing in needs this row too, and so does an emergency.
    accounts = Person.objects.annotate(idle_limit=RawSQL(waits.urgent_column(), []))
    return accounts.select_for_update(no_key=True).get(pk=person.pk)


def hash_password(person: Person, password: str) -> str:
    """Hash a new password, or refuse one that is too weak. This is slow, so it comes before any lock."""
    try:
        validate_password(password, person)
    except ValidationError as error:
        raise Invalid.of({"new_password": error.messages}) from None
    return make_password(password)


def store_password(person: Person, hashed: str) -> None:
    """Store what `hash_password` gave, under the person's lock. The caller writes the trail entry."""
    lock(person)
    person.password = hashed
    person.save(update_fields=["password"])


def end_sign_ins(person: Person) -> None:
    """Sign the person out of every browser. Their tokens go on working."""
    Person.objects.filter(pk=person.pk).update(generation=F("generation") + 1)
    person.refresh_from_db(fields=["generation"])


def revoke_tokens(person: Person) -> None:
    """Revoke all of the person's API tokens. The caller writes the trail entry."""
    person.tokens.filter(revoked_at=None).update(revoked_at=timezone.now())


def note_change(by: trail.Author, person: Person, action: str) -> None:
    """Record a change to an account in the trail, and tell its owner, who alone knows if they made it.

    It locks the trail, so it is the last step of the change.
    """
    body = f"This was done by {by.label} ({by.via}). If you did not expect it, tell an administrator at once."
    outbox.send([person], f"Your account: {action}", body)
    trail.record(by, action, subject=person.email)


def require_admin(actor: Actor) -> None:
    """Refuse unless the actor is an administrator of the installation."""
    if not actor.person.is_admin:
        raise Forbidden("Only a Trialsite administrator can manage accounts.")
