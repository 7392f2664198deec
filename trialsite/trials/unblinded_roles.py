"""What surrounds the roles that see arms: the signature for giving one, and the notices about it."""

from collections.abc import Collection, Iterable

from django.db.models import F, Q, QuerySet

from trialsite.accounts.actors import Actor
from trialsite.accounts.models import Person, Scope
from trialsite.trials import announcements, approval, disclosure, holders
from trialsite.trials.access import Access
from trialsite.trials.models import Membership, Trial
from trialsite.trials.roles import OVERSEERS, UNBLINDED, Permission, Role

_MOST_NAMED = 50
_LIST_SUBJECT = "who can see arms"


def has_a_blind_to_keep(trial: Trial) -> bool:
    """Say whether the trial is double-blind, has been activated, and has not been unblinded for all."""
    return not trial.is_draft and not disclosure.is_open_to_all(trial)


def breaks_the_blind(trial: Trial, role: str) -> bool:
    """Say whether this role would show its holder arms that other members must not see."""
    return role in UNBLINDED and has_a_blind_to_keep(trial)


def is_to_sign(actor: Actor) -> bool:
    """Say whether the actor signs an act that a program may also do without the scope to sign."""
    return actor.via == "browser" or Scope.SIGN in actor.scopes


def signature(access: Access, role: str) -> dict[str, str]:
    """Return the details of the signature for giving or widening this role. They are empty if it has none."""
    if breaks_the_blind(access.trial, role) and is_to_sign(access.actor):
        return access.actor.signature("I let this person see the arms of patients.")
    return {}


def former(access: Access) -> QuerySet[Membership]:
    """Return the roles of pharmacist and statistician that have ended, and whose holders could see arms."""
    access.require(Permission.READ_TEAM)
    ended = access.trial.memberships.filter(role__in=UNBLINDED, binding=True).exclude(removed_at=None)
    return ended.select_related("person").order_by("-removed_at", "pk")


def current_in_words(trial: Trial) -> list[str]:
    """List who holds an unblinded role or is invited to one, and who could see arms in one that has ended.

    Ended roles come first, and then those for all sites, as a long list is cut short.
    """
    roles = trial.memberships.filter(role__in=UNBLINDED).filter(Q(removed_at=None) | Q(binding=True))
    lines = []
    for member in roles.order_by("removed_at", F("sites").asc(nulls_first=True), "role", "email"):
        if member.removed_at:
            lines.append(f"{member} (removed, but may know the arms of kits or of a list)")
        elif member.person_id is None:
            lines.append(f"{member} (invited)")
        else:
            lines.append(str(member))
    return lines


def announce(
    trial: Trial,
    by: Person | None,
    news: str,
    text: str,
    link: str = "",
    *,
    about: Person | None = None,
    among: Collection[Person | None] = (),
) -> None:
    """Tell the coordinators, monitors and statisticians about an unblinded role that `by` gives to `about`.

    Those two are left out. While there is a blind to keep, members who were removed lately are told too, so
    that removing them first hides nothing. Investigators and pharmacists are told too if all the current
    readers are newcomers, whose addresses may be `by`'s own.

    If several people get such roles at once, they are `among` in place of `about`. Each is then told of the
    others, but counts no more than a newcomer.
    """
    if trial.is_draft:
        return
    overseers = holders.memberships(trial, *OVERSEERS)
    readers = {member.person for member in overseers} - {by, about}
    if has_a_blind_to_keep(trial):
        text += "\n\nIf you did not expect this, tell the trial's sponsor at once."
        announcements.send_to_former(trial, approval.recently_removed(trial), news, text)
        settled = {member.person for member in overseers if approval.is_settled(trial, member)} & readers
        if not any(reader and reader.is_active for reader in settled.difference(among)):
            stand_ins = holders.memberships(trial, Role.INVESTIGATOR, Role.PHARMACIST)
            others = {member.person for member in stand_ins} - readers - {by, about}
            announcements.send(trial, others, news, text)
    announcements.send(trial, readers, news, text, link)


def announce_at_activation(access: Access) -> None:
    """Tell who can see arms in a double-blind trial, as roles that were given in the draft told nobody."""
    trial = access.trial
    if not has_a_blind_to_keep(trial):
        return
    text = f"{access.actor.label} activated the trial. {_who_can_see_arms(trial)}"
    announce(trial, access.actor.person, _LIST_SUBJECT, text)


def tell_new_overseers(trial: Trial, joined: Iterable[Membership]) -> None:
    """Send the list of who can see arms to the overseers who join after it was sent at activation."""
    readers = [member.person for member in joined if member.role in OVERSEERS]
    if readers and has_a_blind_to_keep(trial):
        announcements.send(trial, readers, _LIST_SUBJECT, _who_can_see_arms(trial))


def first_lines(named: list[str]) -> str:
    """Write a list of roles for a notice, one on each line. A long list is cut short, and says so."""
    lines = named[:_MOST_NAMED]
    if len(named) > _MOST_NAMED:
        lines.append(f"and {len(named) - _MOST_NAMED:,} more")
    return "\n".join(lines)


def _who_can_see_arms(trial: Trial) -> str:
    needs = "needs" if trial.approve_unblinded_roles else "does not need"
    paragraphs = [
        "These people can see the arms of patients:",
        first_lines(current_in_words(trial)) or "Nobody so far",
        f"A further unblinded role {needs} a second member's approval.",
    ]
    return "\n\n".join(paragraphs)
