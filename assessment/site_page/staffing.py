"""Who may do what at one site, as far as the reader may know the trial's members."""

from dataclasses import dataclass

from django.db.models import Q

from trialsite.trials import disclosure, invitations
from trialsite.trials.access import Access
from trialsite.trials.models import Membership, Site, Trial
from trialsite.trials.roles import GRANTS, Permission, Role

# Those who work with the site's patients come first.
ROLES = (
    Role.INVESTIGATOR,
    Role.CLERK,
    Role.PHARMACIST,
    Role.ASSESSOR,
    Role.COORDINATOR,
    Role.MONITOR,
    Role.STATISTICIAN,
)


@dataclass(frozen=True)
class Holder:
    """A member, or someone who is to become one. `hindrance` says why they cannot work at the site yet."""

    membership: Membership
    hindrance: str


@dataclass(frozen=True)
class Post:
    """One role at the site: what it allows, and who has it.

    `working` counts those who can use it now. It is None, and `holders` is empty, where the reader may not
    know them.
    """

    role: Role
    tasks: list[str]
    is_readers: bool
    working: int | None
    holders: list[Holder]


def posts(access: Access, site: Site) -> list[Post]:
    """List the roles at the site. That of investigator is listed even if nobody has it.

    Only those who may see the members get names. The others get numbers, and an assessor only their own
    role, because who treats a patient can tell the arm.
    """
    access.require(Permission.READ_TRIAL, site)
    trial = access.trial
    own_roles = {membership.role for membership in access.memberships if membership.covers(site.pk)}
    if own_roles == {Role.ASSESSOR}:
        return [Post(Role.ASSESSOR, _tasks(trial, Role.ASSESSOR), True, None, [])]
    sees_names = access.may(Permission.READ_TEAM)
    everyone = _holders(trial, site)
    found = []
    for role in ROLES:
        holders = [holder for holder in everyone if holder.membership.role == role]
        working = sum(not holder.hindrance for holder in holders)
        named = holders if sees_names else []
        if working or named or role == Role.INVESTIGATOR:
            found.append(Post(role, _tasks(trial, role), role in own_roles, working, named))
    return found


def _holders(trial: Trial, site: Site) -> list[Holder]:
    """List everyone whose role covers the site, or is to. The site's own staff come first."""
    covering = Q(sites=None) | Q(sites__contains=[site.pk])
    requested = Q(requested_sites=None) | Q(requested_sites__contains=[site.pk])
    current = trial.memberships.filter(removed_at=None).select_related("person")
    members = current.filter(covering | (requested & Q(requested_at__isnull=False))).order_by("email")
    holders = [Holder(member, _hindrance(member, site)) for member in members]
    return sorted(holders, key=lambda holder: (holder.membership.sites is None, bool(holder.hindrance)))


def _hindrance(member: Membership, site: Site) -> str:
    if member.held_back or not member.covers(site.pk):
        return "Needs approval"
    if member.person is None:
        return "Invitation expired" if invitations.has_expired(member) else "Invited"
    return "" if member.person.is_active else "Deactivated"


def _tasks(trial: Trial, role: Role) -> list[str]:
    """Name the main things that the role allows at a site of this trial."""
    tasks = {Permission.ENROL: "enrol patients"}
    if not disclosure.is_open_to_all(trial):
        tasks[Permission.UNBLIND] = "unblind in an emergency"
    tasks[Permission.CORRECT] = "correct records"
    if trial.uses_kits:
        tasks[Permission.GIVE_KITS] = "receive and hand out kits"
        tasks[Permission.KEEP_KITS] = "manage the stock"
    tasks[Permission.MANAGE_SITE] = "pause or close the site"
    tasks[Permission.READ_PATIENTS] = "read records"
    tasks[Permission.READ_TRAIL] = "read the audit trail"
    allowed = [task for permission, task in tasks.items() if permission in GRANTS[role]]
    if disclosure.member_sees_arm(trial, Membership(role=role)):
        allowed.append("see their own patients' arms" if role == Role.CLERK else "see arms")
    return allowed
