"""Finding the sites at which nobody could unblind a patient in an emergency."""

from collections.abc import Collection, Sequence
from zoneinfo import ZoneInfo

from django.utils import timezone

from trialsite.accounts.models import Person
from trialsite.trials import announcements, holders
from trialsite.trials.models import Membership, Site, Trial
from trialsite.trials.roles import Role
from trialsite.trials.unblinded_roles import has_a_blind_to_keep

_MOST_NAMED = 10


def uncovered(trial: Trial, without: Membership | None = None) -> list[Site]:
    """Return the sites that have patients or could enrol one, but no investigator with an active account.

    An invitation does not count, and nor does the role `without`. A trial with no blind to keep has none.
    """
    if not has_a_blind_to_keep(trial):
        return []
    covered: set[int] = set()
    for member in holders.memberships(trial, Role.INVESTIGATOR):
        if member != without and member.person and member.person.is_active:
            if member.sites is None:
                return []
            covered.update(member.sites)
    return [site for site in trial.sites.all() if site.pk not in covered and _needs_cover(trial, site)]


def _needs_cover(trial: Trial, site: Site) -> bool:
    return site.enrolled > 0 or (trial.status != Trial.Status.CLOSED and site.status == Site.Status.OPEN)


def uncovered_by_now(trial: Trial) -> list[Site]:
    """Return the uncovered sites, but none that is planned to open much later and has randomized nobody."""
    found = []
    for site in uncovered(trial):
        today = timezone.localdate(timezone=ZoneInfo(site.timezone))
        if site.enrolled or site.is_expected_to_enrol(today):
            found.append(site)
    return found


def lost_with(trial: Trial, member: Membership, keeping: Collection[int] | None = ()) -> list[Site]:
    """Return the sites that lose their last investigator if this role ends, or keeps only some sites' ids.

    If `keeping` is None, the role is to cover all sites.
    """
    is_working = member.person is not None and member.person.is_active
    if member.role != Role.INVESTIGATOR or not is_working or keeping is None:
        return []
    kept = set(keeping)
    return [site for site in uncovered(trial, member) if member.covers(site.pk) and site.pk not in kept]


def in_words(sites: Sequence[Site]) -> str:
    """Name the first few of these sites, and count the rest."""
    names = ", ".join(str(site) for site in sites[:_MOST_NAMED])
    if len(sites) > _MOST_NAMED:
        names += f" and {len(sites) - _MOST_NAMED:,} more sites"
    return names


def announce_loss(trial: Trial, sites: Sequence[Site], cause: str) -> None:
    """Tell the coordinators and monitors of these sites that nobody can unblind there. `cause` says why.

    Whoever caused it is told too, because a program is shown no warning.
    """
    readers: list[Person | None] = []
    if sites:
        site_ids = [site.pk for site in sites]
        members = holders.memberships(trial, Role.COORDINATOR, Role.MONITOR, site_ids=site_ids)
        readers = [member.person for member in members]
    text = (
        f"{cause} Nobody can now unblind a patient in an emergency at {in_words(sites)}. "
        "A coordinator must add an investigator there."
    )
    announcements.send(trial, readers, "a site has nobody who can unblind", text)
