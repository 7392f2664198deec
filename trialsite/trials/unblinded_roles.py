"""What surrounds the roles that see arms: the signature for giving one, and the notices about it."""

from django.db.models import QuerySet

from trialsite.accounts.actors import Actor
from trialsite.accounts.models import Person, Scope
from trialsite.trials import announcements, approval, disclosure, holders
from trialsite.trials.access import Access
from trialsite.trials.models import Membership, Trial
from trialsite.trials.roles import OVERSEERS, UNBLINDED, Permission, Role

_MOST_NAMED = 50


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
    """List who holds an unblinded role, or is invited to one."""
    members = trial.memberships.filter(role__in=UNBLINDED, removed_at=None).order_by("role", "email")
    return [f"{member}{'' if member.person_id else ' (invited)'}" for member in members]


def announce(
    trial: Trial, by: Person | None, news: str, text: str, link: str = "", *, about: Person | None = None
) -> None:
    """Tell the coordinators, monitors and statisticians about an unblinded role that `by` gives to `about`.

    Those two are left out. While there is a blind to keep, members who were removed lately are told too, so
    that removing them first hides nothing. If no current member is told, investigators and pharmacists are.
    """
    if trial.is_draft:
        return
    readers = {member.person for member in holders.memberships(trial, *OVERSEERS)} - {by, about}
    if has_a_blind_to_keep(trial):
        text += "\n\nIf you did not expect this, tell the trial's sponsor at once."
        announcements.send_to_former(trial, approval.recently_removed(trial), news, text)
        if not any(reader and reader.is_active for reader in readers):
            stand_ins = holders.memberships(trial, Role.INVESTIGATOR, Role.PHARMACIST)
            readers = {member.person for member in stand_ins} - {by, about}
            link = ""
    announcements.send(trial, readers, news, text, link)


def announce_at_activation(access: Access) -> None:
    """Tell who can see arms in a double-blind trial, as roles that were given in the draft told nobody."""
    trial = access.trial
    if not has_a_blind_to_keep(trial):
        return
    named = current_in_words(trial)
    lines = named[:_MOST_NAMED] or ["Nobody so far"]
    if len(named) > _MOST_NAMED:
        lines.append(f"and {len(named) - _MOST_NAMED:,} more")
    needs = "needs" if trial.approve_unblinded_roles else "does not need"
    paragraphs = [
        f"{access.actor.label} activated the trial. These people can see the arms of patients:",
        "\n".join(lines),
        f"A further unblinded role {needs} a second member's approval.",
    ]
    announce(trial, access.actor.person, "who can see arms", "\n\n".join(paragraphs))
