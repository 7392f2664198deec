"""Finding the address, the role and the sites in each row of a list, with or without headings."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

from trialsite.errors import Invalid, TooLarge
from trialsite.tables import RawRows, Table, as_table, normalize, quoted, read_rows
from trialsite.tables.limits import MAX_CELL_LENGTH
from trialsite.trials.member_lists import unread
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
_ROW_NUMBER = re.compile("[0-9]+[.)]?")


class ListedRow(NamedTuple):
    """The three parts of a row as they were typed, and any other text, which is `left_out`.

    `status` is what a column of that name holds. A `doubtful` part could be a role or a site, or neither.
    """

    number: int
    email: str
    role: str
    sites: str
    left_out: str = ""
    status: str = ""
    doubtful: str = ""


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
    listing = _with_headings(raw, sites) if has_headings else _without_headings(raw, sites)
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


def _with_headings(raw: RawRows, names: SiteNames) -> Listing:
    table = as_table(raw, headings=_ALL_HEADINGS)
    email_columns = _columns(table, *_HEADINGS["email"]) or _columns(table, _LAST_RESORT)
    if not email_columns:
        raise Invalid("No column is headed “email”. Put these headings in one row: email, role, sites.")
    role_columns = _columns(table, *_HEADINGS["role"])
    site_columns = _columns(table, *_HEADINGS["sites"])
    status_columns = _columns(table, "status")
    columns_by_part = [email_columns, role_columns, site_columns]
    rows = []
    for number, cells in table.rows:
        email, role, sites = (_first_filled(cells, columns) for columns in columns_by_part)
        rows.append(ListedRow(number, email, role, sites, status=_first_filled(cells, status_columns)))
    _require_few_parts(text for row in rows for text in (row.role, row.sites))
    # Rows above the headings are left out as a title, which a person must never be taken for.
    for record in raw.records:
        if rows and record.number < rows[0].number and any(map(_has_an_address, record.cells)):
            raise Invalid(
                f"Row {record.number} has an e-mail address, but stands above the headings. Move it below "
                "them, or delete it."
            )
    others = sorted(set(range(len(table.columns))).difference(*columns_by_part))
    unread.require_nothing_missed(table, others, roles=role_columns, sites=site_columns, names=names)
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


def _has_an_address(cell: str) -> bool:
    return re.search(r"\S@\S", cell) is not None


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
        row = _after_the_address(number, address, _parts(after), sites)
        yield _with_text_before(row, _parts(before), sites, has_name=f"<{address}" in text)
    else:
        # A mail program copies its recipients as one line, each with a name before the address.
        around = [part for piece in pieces[::2] for part in _parts(piece)]
        if _parts(pieces[-1]) or any(_are_roles(part) or sites.knows(part) for part in around):
            raise Invalid(f"Row {number} has several addresses. Give each person a row of their own.")
        for name, address in zip(pieces[:-1:2], pieces[1::2], strict=True):
            yield ListedRow(number, address, "", "", ", ".join(_parts(name)))


def _after_the_address(number: int, address: str, after: list[str], sites: SiteNames) -> ListedRow:
    """Sort the parts after an address into roles and sites.

    An unknown part is taken for a site, so that a misspelt site is a fault, and never gives all sites.
    """
    if after and not sites.knows(after[0]):
        after = _role_and_rest(after[0]) + after[1:]
    roles = [part for part in after if _are_roles(part)]
    named_sites = [part for part in after if part not in roles]
    return ListedRow(number, address, ", ".join(roles), ", ".join(named_sites))


def _with_text_before(row: ListedRow, before: list[str], sites: SiteNames, *, has_name: bool) -> ListedRow:
    """Take the role or the sites from the parts before the address, if the row has none after it.

    A person can be called York or Pi, and the number of a row can be a site's code. So such a part is in
    doubt if it is a leading number, or if a name stands there too, as it does before "<ann@example.org>".
    """
    left_out = []
    if before and _ROW_NUMBER.fullmatch(before[0]):
        row_number, *before = before
        left_out.append(row_number)
        if not row.sites and row_number.isdigit() and sites.knows(row_number):
            return row._replace(doubtful=row_number)
    roles = [part for part in before if _are_roles(part)]
    others = [part for part in before if part not in roles]
    # The name of a site can have a comma.
    is_one_site = bool(others) and sites.knows(", ".join(others))
    named_sites = others if is_one_site else [part for part in others if sites.knows(part)]
    taken = ([] if row.role else roles) + ([] if row.sites else named_sites)
    if taken and (has_name or named_sites != others):
        return row._replace(doubtful=taken[0])
    left_out += [part for part in before if part not in taken]
    return row._replace(
        role=row.role or ", ".join(roles),
        sites=row.sites or ", ".join(named_sites),
        left_out=", ".join(left_out),
    )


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
