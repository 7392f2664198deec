"""Finding the address, the role and the sites in each row of a list, with or without headings."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

from trialsite.errors import Invalid, TooLarge
from trialsite.tables import RawRows, as_table, normalize, quoted, read_rows
from trialsite.tables.limits import MAX_CELL_LENGTH
from trialsite.tables.table import column_letter
from trialsite.trials.member_lists.lines import MAX_ROLES
from trialsite.trials.member_lists.names import SiteNames, role_called, split_roles

TOO_LONG = f"A list can have at most {MAX_ROLES:,} rows, and give at most as many roles. Split it."

_WORDS_FOR_SITE = ("site", "hospital", "centre", "center")
_SITE_ENDINGS = ("s", "", "(s)", " codes", " code", " id", " number", " no", " names", " name")
# Each part of a row is read from the first of its headings that the list has.
_HEADINGS = {
    "email": ("email", "email address", "emails", "email addresses", "work email", "contact email", "mail"),
    "role": ("role", "roles", "role(s)", "trial role", "study role", "role in trial"),
    "sites": tuple(word + ending for word in _WORDS_FOR_SITE for ending in _SITE_ENDINGS),
}
# This can head a postal address too, so it counts only where nothing else heads the e-mail addresses.
_LAST_RESORT = "address"
_ALL_HEADINGS = (*_HEADINGS["email"], _LAST_RESORT, *_HEADINGS["role"], *_HEADINGS["sites"])
_ADDRESS_HEADINGS = {normalize(heading) for heading in (*_HEADINGS["email"], _LAST_RESORT)}

# The look behind makes the search try each word only once.
_ADDRESS = re.compile(r'<?(?<![^\s,;|<>"()])([^\s,;|<>"()@]*+@[^\s,;|<>"()]*+)>?')
_BETWEEN_PARTS = re.compile(r"[,;|\t\n]")
_MOST_WORDS_IN_A_ROLE = 2


class ListedRow(NamedTuple):
    """The three parts of a row as they were typed, and any other text, which is `left_out`."""

    number: int
    email: str
    role: str
    sites: str
    left_out: str = ""


@dataclass(frozen=True)
class Listing:
    """The rows of a list. `description` names its format, and `notes` say what was left out of it."""

    rows: list[ListedRow]
    description: str
    notes: list[str]


def read_listing(content: bytes, sites: SiteNames) -> Listing:
    """Read pasted text, a CSV file or a workbook. It is refused only if it cannot be split into rows."""
    raw = read_rows(content, headings=_ALL_HEADINGS)
    # A title above the headings takes some rows too.
    if len(raw.records) > 2 * MAX_ROLES:
        raise TooLarge(TOO_LONG)
    has_headings = any(
        normalize(cell) in _ADDRESS_HEADINGS for record in raw.records for cell in record.cells
    )
    listing = _with_headings(raw) if has_headings else _without_headings(raw, sites)
    if not listing.rows:
        raise Invalid("The list has nobody below its headings.")
    if len(listing.rows) > MAX_ROLES:
        raise TooLarge(TOO_LONG)
    return listing


def address_in(cell: str) -> str:
    """Take the address out of a cell such as "Ann Lee <ann@example.org>". Other text is given back."""
    bracketed = re.fullmatch(r"[^<>@]*<([^<>]*)>[;,]?", cell)
    address = bracketed[1] if bracketed else cell.rstrip(";,:")
    return re.sub("^mailto:", "", address.strip(), flags=re.IGNORECASE)


def _with_headings(raw: RawRows) -> Listing:
    table = as_table(raw, headings=_ALL_HEADINGS)
    positions = {part: table.column(*headings) for part, headings in _HEADINGS.items()}
    if positions["email"] is None:
        positions["email"] = table.column(_LAST_RESORT)
    if positions["email"] is None:
        raise Invalid("No column is headed “email”. Put these headings in one row: email, role, sites.")
    rows = []
    for number, cells in table.rows:
        email, role, sites = ("" if position is None else cells[position] for position in positions.values())
        rows.append(ListedRow(number, email, role, sites))
    # Rows above the headings are left out as a title, which a person must never be taken for.
    for record in raw.records:
        if rows and record.number < rows[0].number and _is_a_member(record.cells):
            raise Invalid(f"Row {record.number} names a member, but stands above the headings. Move it.")
    notes = list(table.notes)
    for position, heading in enumerate(table.columns):
        if position not in positions.values():
            name = quoted(heading) if heading else f"{column_letter(position)}, which has no heading,"
            notes.append(f"The column {name} was left out.")
    return Listing(rows, raw.description, notes)


def _is_a_member(cells: tuple[str, ...]) -> bool:
    return any("@" in cell for cell in cells) and any(map(role_called, cells))


def _without_headings(raw: RawRows, sites: SiteNames) -> Listing:
    """Read each row by what its parts are. People mix their separators, so the cells count for nothing."""
    rows: list[ListedRow] = []
    for record in raw.records:
        text = ", ".join(cell for cell in record.cells if cell)
        if text.count("@") > MAX_ROLES - len(rows):
            raise TooLarge(TOO_LONG)
        rows.extend(_rows_in(record.number, text, sites))
    if not any(row.email for row in rows):
        raise Invalid(
            "The list has no e-mail address. Give each person a row, such as: ann@example.org, clerk"
        )
    return Listing(rows, raw.description, list(raw.notes))


def _rows_in(number: int, text: str, sites: SiteNames) -> Iterator[ListedRow]:
    """Yield a row for each address in one line of text, or a row without an address if it has none."""
    # The addresses are at the odd positions, and the texts around them at the even ones.
    pieces = _ADDRESS.split(text)
    if max(map(len, pieces)) > MAX_CELL_LENGTH:
        raise TooLarge(f"Row {number} has more than {MAX_CELL_LENGTH:,} characters beside its address.")
    if len(pieces) == 1:
        yield ListedRow(number, "", "", "", text)
    elif len(pieces) == 3:
        before, address, after = pieces
        yield _one_person(number, _parts(before), address, _parts(after), sites)
    else:
        # A mail program copies its recipients as one line, each with a name before the address.
        around = [part for piece in pieces[::2] for part in _parts(piece)]
        if _parts(pieces[-1]) or any(_are_roles(part) or sites.knows(part) for part in around):
            raise Invalid(f"Row {number} has several addresses. Give each person a row of their own.")
        for name, address in zip(pieces[:-1:2], pieces[1::2], strict=True):
            yield ListedRow(number, address, "", "", ", ".join(_parts(name)))


def _one_person(
    number: int, before: list[str], address: str, after: list[str], sites: SiteNames
) -> ListedRow:
    """Sort the parts around an address into roles, sites and the rest.

    An unknown part before the address is taken for the person's name. One after it is taken for a site, so
    that a misspelt site is a fault, and never gives the role at all sites.
    """
    if after and not sites.knows(after[0]):
        after = _role_and_rest(after[0]) + after[1:]
    roles = [part for part in before + after if _are_roles(part)]
    other_before = [part for part in before if part not in roles]
    named_sites = [part for part in after if part not in roles]
    if other_before and sites.knows(", ".join(other_before)):
        named_sites = other_before + named_sites
        other_before = []
    named_sites = [part for part in other_before if sites.knows(part)] + named_sites
    left_out = [part for part in other_before if not sites.knows(part)]
    return ListedRow(number, address, ", ".join(roles), ", ".join(named_sites), ", ".join(left_out))


def _role_and_rest(part: str) -> list[str]:
    """Split text such as "investigator North" after its role. Give it back whole if it starts with none."""
    words = part.split()
    if not _are_roles(part):
        for count in range(1, _MOST_WORDS_IN_A_ROLE + 1):
            role = " ".join(words[:count])
            if role_called(role):
                return [role, " ".join(words[count:])]
    return [part]


def _are_roles(part: str) -> bool:
    names = split_roles(part)
    return bool(names) and all(map(role_called, names))


def _parts(text: str) -> list[str]:
    parts = (part.strip(' "') for part in _BETWEEN_PARTS.split(text))
    return [part for part in parts if part.strip("():.-– ")]
