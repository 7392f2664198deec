"""Turning a pasted list or a file into lines, each with all of its faults."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache

from trialsite.accounts.people import Email
from trialsite.documents import parse
from trialsite.errors import Invalid, TooLarge
from trialsite.tables import normalize, quoted
from trialsite.trials.access import Access
from trialsite.trials.member_lists.lines import MAX_ROLES, Line
from trialsite.trials.member_lists.names import FoundSites, SiteNames, role_called, split_roles
from trialsite.trials.member_lists.rows import TOO_LONG, ListedRow, address_in, read_listing
from trialsite.trials.roles import OVERSEERS, Permission, Role

_MOST_FAULTS_IN_A_CELL = 5
_THE_ROLES = f"The roles are {', '.join(Role.values[:-1])} and {Role.values[-1]}."
_NO_HEADINGS = (
    "The list has no headings, so all text after an address was read as a role or a site. To have other "
    "columns left out, add a row of headings, such as: email, role, sites, notes."
)
_NO_SITE_NAMED = "No site was named, so the role covers all sites."
_USUAL_STATUSES = ("", "joined", "invited", "expired", "active")


@dataclass(frozen=True)
class Reading:
    """A list as it was read. `description` names its format, and `notes` say what was left out of it."""

    lines: list[Line]
    description: str
    notes: list[str]

    @property
    def without_sites(self) -> int:
        """Count the roles that cover all sites because the list names none, if that may be a mistake."""
        return sum(_NO_SITE_NAMED in line.notes for line in self.lines)


def read_list(access: Access, content: bytes, usual_role: str = "") -> Reading:
    """Read a list of members. A row that names no role gets `usual_role`, and is at fault without one."""
    access.require(Permission.SET_UP)
    sites = list(access.trial.sites.all())
    names = SiteNames(sites)
    listing = read_listing(content, names)
    find_sites = cache(names.read)
    lines: list[Line] = []
    for row in listing.rows:
        found = find_sites(row.sites) if row.sites else FoundSites()
        for line in _lines_of(row, found, usual_role):
            # An overseer usually has all sites, but text that was left out may have named one.
            is_usual = line.role in OVERSEERS and not (listing.notes or row.left_out)
            if not row.sites and line.is_identified and not is_usual and len(sites) != 1:
                line.notes.append(_NO_SITE_NAMED)
            lines.append(line)
    merged = _merged(lines)
    if len(merged) > MAX_ROLES:
        raise TooLarge(TOO_LONG)
    notes = list(listing.notes)
    if not listing.has_headings and any("sites" in line.faults for line in merged):
        notes.append(_NO_HEADINGS)
    return Reading(merged, listing.description, notes)


def _lines_of(row: ListedRow, found: FoundSites, usual_role: str) -> Iterator[Line]:
    """Yield a line for each role in the row."""
    if not row.email and row.left_out:
        line = Line("", "", [], [row.number])
        advice = "Remove it. If it holds the headings, write them as: email, role, sites."
        line.add_fault("email", f"{quoted(row.left_out)} has no e-mail address. {advice}")
        yield line
        return
    if row.doubtful:
        line = Line(row.email, "", [], [row.number])
        doubt = "stands before the address, where it could also be a name or the number of the row"
        advice = "Write the role and the sites, or “All sites”, after the address. Or add a row of headings."
        line.add_fault("role", f"{quoted(row.doubtful)} {doubt}. {advice}")
        yield line
        return
    typed_roles = split_roles(row.role)
    if not all(map(role_called, typed_roles)):
        typed_roles = [row.role]
    for typed_role in dict.fromkeys(typed_roles or [row.role or usual_role]):
        sites = None if found.sites is None else list(found.sites)
        line = Line(row.email, typed_role, sites, [row.number], notes=list(found.notes))
        _read_address(line)
        _read_role(line)
        for fault in found.faults[:_MOST_FAULTS_IN_A_CELL]:
            line.add_fault("sites", fault)
        if len(found.faults) > _MOST_FAULTS_IN_A_CELL:
            line.add_fault("sites", f"{len(found.faults) - _MOST_FAULTS_IN_A_CELL:,} more sites are unclear.")
        if row.left_out:
            line.notes.append(f"{quoted(row.left_out)} was left out.")
        if row.status.casefold() not in _USUAL_STATUSES:
            advice = "Take the row off the list if they should not have this role."
            line.notes.append(f"The list gives this person the status {quoted(row.status)}. {advice}")
        yield line


def _read_address(line: Line) -> None:
    if not line.email:
        line.add_fault("email", "The e-mail address is missing.")
        return
    try:
        line.email = parse(Email, address_in(line.email))
    except Invalid:
        line.add_fault("email", f"{quoted(line.email)} is not one e-mail address, like name@example.org.")


def _read_role(line: Line) -> None:
    role = role_called(line.role)
    if role:
        if normalize(line.role).removesuffix("s") != role:
            line.notes.append(f"{quoted(line.role)} was read as {role}.")
        line.role = role.value
    elif line.role:
        line.add_fault("role", f"There is no role {quoted(line.role)}. {_THE_ROLES}")
    else:
        line.add_fault("role", f"The row names no role. Add one, or choose one below. {_THE_ROLES}")


def _merged(lines: list[Line]) -> list[Line]:
    """Join the lines that give one person one role, as a list often has a row for each of their sites.

    A line for all sites is not joined with one for some. `planning` finds that fault.
    """
    merged = []
    firsts: dict[tuple[str, str, bool], Line] = {}
    for line in lines:
        first = line
        if not line.faults:
            first = firsts.setdefault((line.email, line.role, line.sites is None), line)
        if first is line:
            merged.append(line)
            continue
        first.rows = list(dict.fromkeys(first.rows + line.rows))
        first.notes = list(dict.fromkeys(first.notes + line.notes))
        if first.sites and line.sites:
            first.sites = list({site.pk: site for site in first.sites + line.sites}.values())
    return merged
