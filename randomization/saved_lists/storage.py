"""Making, finding and deleting a person's lists and settings. Nobody else can reach them."""

from collections.abc import Iterator
from contextlib import contextmanager

from django.db import transaction
from django.db.models import QuerySet

from randomization.lists import making
from randomization.lists.listing import Listing
from randomization.lists.spec import ListSpec
from randomization.saved_lists import sealing
from randomization.saved_lists.models import KeptList, SavedSettings
from trialsite.accounts.actors import Actor
from trialsite.accounts.models import Person, Scope
from trialsite.documents import Document, Label
from trialsite.errors import Conflict, Invalid, NotFound, TooLarge

MAX_ENTRIES = 100_000
MAX_LISTS = 500
MAX_SETTINGS = 100
MAX_SPEC_CHARACTERS = 200_000
LAST_USED = ""


class SettingsName(Document):
    """The name under which to save settings."""

    save_as: Label | None = None


def make_list(actor: Actor, spec: ListSpec) -> tuple[KeptList, Listing]:
    """Make a list and save it for the actor. Its settings become the last ones used."""
    actor.require(Scope.MANAGE)
    _check_spec(spec)
    listing = making.make(spec, MAX_ENTRIES)
    row = KeptList(owner=actor.person)
    row.spec = sealing.seal_spec(row, listing.protocol)
    row.entries = sealing.seal_entries(row, listing)
    with _locking_owner(actor):
        if KeptList.objects.filter(owner=actor.person).count() >= MAX_LISTS:
            raise Conflict(f"You can keep {MAX_LISTS} lists. Delete one that you no longer need.")
        row.save()
        _store_settings(actor, LAST_USED, spec)
    return row, listing


def lists_of(actor: Actor) -> QuerySet[KeptList]:
    """Give the actor's lists, newest first, without loading their entries."""
    actor.require(Scope.READ)
    return KeptList.objects.filter(owner=actor.person).defer("entries").order_by("-pk")


def find_list(actor: Actor, list_id: int) -> KeptList:
    """Find one of the actor's lists, or refuse."""
    if row := lists_of(actor).filter(pk=list_id).first():
        return row
    raise NotFound("There is no such list, or it is not yours.")


def delete_list(actor: Actor, list_id: int) -> None:
    """Delete one of the actor's lists permanently."""
    row = find_list(actor, list_id)
    actor.require(Scope.MANAGE)
    row.delete()


def save_settings(actor: Actor, name: SettingsName, spec: ListSpec) -> None:
    """Save settings under a name, replacing any that the actor has under that name."""
    actor.require(Scope.MANAGE)
    if not name.save_as:
        raise Invalid.at("save_as", "Give the settings a name.")
    _check_spec(spec)
    with _locking_owner(actor):
        if settings_of(actor).exclude(name=name.save_as).count() >= MAX_SETTINGS:
            raise Conflict(f"You can save {MAX_SETTINGS} settings. Delete some that you no longer need.")
        _store_settings(actor, name.save_as, spec)


def settings_of(actor: Actor) -> QuerySet[SavedSettings]:
    """Give the actor's named settings, in the order of their names."""
    actor.require(Scope.READ)
    return SavedSettings.objects.filter(owner=actor.person).exclude(name=LAST_USED).order_by("name")


def find_settings(actor: Actor, settings_id: int) -> SavedSettings:
    """Find one of the actor's named settings, or refuse."""
    if row := settings_of(actor).filter(pk=settings_id).first():
        return row
    raise NotFound("There are no such settings, or they are not yours.")


def delete_settings(actor: Actor, settings_id: int) -> None:
    """Delete one of the actor's named settings."""
    row = find_settings(actor, settings_id)
    actor.require(Scope.MANAGE)
    row.delete()


def last_settings(actor: Actor) -> ListSpec | None:
    """Give the settings with which the actor last made a list, if they have made one."""
    actor.require(Scope.READ)
    row = SavedSettings.objects.filter(owner=actor.person, name=LAST_USED).first()
    return sealing.open_spec(row) if row else None


def _check_spec(spec: ListSpec) -> None:
    """Refuse settings that are too long to store, or that cannot make a list within the limit."""
    if len(spec.as_json()) > MAX_SPEC_CHARACTERS:
        raise TooLarge(f"The settings can have {MAX_SPEC_CHARACTERS:,} characters. Shorten the levels.")
    making.check(spec, MAX_ENTRIES)


@contextmanager
def _locking_owner(actor: Actor) -> Iterator[None]:
    """Open a transaction that locks the actor's row, so that two requests cannot both pass a limit."""
    with transaction.atomic():
        Person.objects.select_for_update(no_key=True).get(pk=actor.person.pk)
        yield


def _store_settings(actor: Actor, name: str, spec: ListSpec) -> None:
    row, _ = SavedSettings.objects.get_or_create(owner=actor.person, name=name)
    row.spec = sealing.seal_spec(row, spec.settings())
    row.save()
