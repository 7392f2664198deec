"""Finding the address, the role and the sites in each row of a list, with or without headings."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

from trialsite.errors import Invalid, TooLarge
from trialsite.tables import RawRows, Table, as_table, normalize, quoted, read_rows
from trialsite.tables.limits import MAX_CELL_LENGTH
from trialsite.trials.member_lists.lines import MAX_ROLES
from trialsite.trials.member_lists.names import SiteNames, role_called, split_roles

MAX_PARTS = 20_000
TOO_LONG = f"A list can have at most {MAX_ROLES:,} rows, and give at most as many roles. Split it."

_WORDS_FOR_SITE = ("site", "hospital", "centre", "center")
_SITE_ENDINGS = ("s", "", "(s)", " codes", " code", " id", " number", " no", " names", " name")
# Each part of a row is read from the first of these columns in which the row has something.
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
    has_headings: bool


def read_listing(content: bytes, sites: SiteNames) -> Listing:
    """Read pasted text, a CSV file or a workbook. It is refused only if it cannot be split into rows."""
    raw = read_rows(content, headings=_ALL_HEADINGS)
    # A title above the headings takes some rows too.
    if len(raw.records) > 2 * MAX_ROLES:
        raise TooLarge(TOO_LONG)
    has_headings = any(_are_headings(record.cells) for record in raw.records)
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


def _are_headings(cells: tuple[str, ...]) -> bool:
    has_address = any("@" in cell for cell in cells)
    return not has_address and any(normalize(cell) in _ADDRESS_HEADINGS for cell in cells)


def _with_headings(raw: RawRows) -> Listing:
    table = as_table(raw, headings=_ALL_HEADINGS)
    email_columns = _columns(table, *_HEADINGS["email"]) or _columns(table, _LAST_RESORT)
    if not email_columns:
        raise Invalid("No column is headed “email”. Put these headings in one row: email, role, sites.")
    columns_by_part = [
        email_columns,
        _columns(table, *_HEADINGS["role"]),
        _columns(table, *_HEADINGS["sites"]),
    ]
    rows = []
    for number, cells in table.rows:
        email, role, sites = (_first_filled(cells, columns) for columns in columns_by_part)
        rows.append(ListedRow(number, email, role, sites))
    _require_few_parts(text for row in rows for text in (row.role, row.sites))
    # Rows above the headings are left out as a title, which a person must never be taken for.
    for record in raw.records:
        if rows and record.number < rows[0].number and _is_a_member(record.cells):
            raise Invalid(f"Row {record.number} names a member, but stands above the headings. Move it.")
    notes = [*table.notes, *_notes_on_columns(table, columns_by_part)]
    return Listing(rows, raw.description, notes, has_headings=True)


def _columns(table: Table, *headings: str) -> list[int]:
    """Return the positions of those headings that the table has, in the order in which they are given."""
    return [position for position in map(table.column, headings) if position is not None]


def _first_filled(cells: tuple[str, ...], positions: list[int]) -> str:
    return next((cells[position] for position in positions if cells[position]), "")


def _notes_on_columns(table: Table, columns_by_part: list[list[int]]) -> Iterator[str]:
    """Name each column that was not read, or was read only in some rows."""
    first_of = {position: columns[0] for columns in columns_by_part for position in columns}
    for position, heading in enumerate(table.columns):
        if not heading:
            yield "A column without a heading was left out."
        elif position not in first_of:
            yield f"The column {quoted(heading)} was left out."
        elif first_of[position] != position:
            first = table.columns[first_of[position]]
            yield f"The column {quoted(heading)} was read only where {quoted(first)} is empty."


def _require_few_parts(texts: Iterable[str]) -> None:
    """Refuse a list in which too many names would have to be looked up."""
    if sum(1 + sum(map(text.count, ",;|\t\n/+&")) for text in texts) > MAX_PARTS:
        raise TooLarge(f"A list can name roles and sites at most {MAX_PARTS:,} times in all. Split it.")


def _is_a_member(cells: tuple[str, ...]) -> bool:
    return any("@" in cell for cell in cells) and any(map(role_called, cells))


def _without_headings(raw: RawRows, sites: SiteNames) -> Listing:
    """Read each row by what its parts are. People mix their separators, so the cells count for nothing."""
    rows: list[ListedRow] = []
    texts = {record.number: ", ".join(filter(None, record.cells)) for record in raw.records}
    _require_few_parts(texts.values())
    for number, text in texts.items():
        if text.count("@") > MAX_ROLES - len(rows):
            raise TooLarge(TOO_LONG)
        rows.extend(_rows_in(number, text, sites))
    if not any(row.email for row in rows):
        raise Invalid(
            "The list has no e-mail address. Give each person a row, such as: ann@example.org, clerk"
        )
    return Listing(rows, raw.description, list(raw.notes), has_headings=False)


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
