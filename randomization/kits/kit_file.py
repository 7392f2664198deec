"""Reading kits from a CSV or xlsx file."""

import re
from dataclasses import dataclass
from itertools import chain

from randomization.kits import runs
from randomization.kits.access import arm_names, require_kit_access
from randomization.kits.spec import MAX_AT_ONCE, NewKit
from randomization.list_import.matching import match_values
from trialsite.documents import parse
from trialsite.errors import Conflict, Invalid
from trialsite.tables import Table, quoted, read_table
from trialsite.tables.dates import DateOrder, order_shown, read_date
from trialsite.trials.access import Access
from trialsite.trials.roles import Permission

HEADINGS = {
    "code": ("code", "kit code", "kit", "kit number", "kit no", "kit id", "pack", "pack number", "pack id"),
    "arm": ("arm", "arm code", "treatment", "group", "kit type"),
    "batch": ("batch", "batch number", "batch no", "lot", "lot number", "lot no"),
    "expires": ("expires", "expiry", "expiry date", "expiration", "expiration date", "exp", "use by"),
    "site": ("site", "site code", "site id", "hospital", "centre", "center", "location"),
}


@dataclass(frozen=True)
class KitFile:
    """The checked kits of a file, the warnings about them, and the table that they were read from."""

    kits: list[NewKit]
    warnings: list[str]
    table: Table


def read_kits(access: Access, content: bytes, order: DateOrder | None = None) -> KitFile:
    """Read and check every kit in a file, or refuse and name the row at fault. No kit is stored.

    Without an `order`, the order of day and month is taken from the file's dates, if they show it.
    """
    require_kit_access(access, Permission.KEEP_KITS)
    table = read_table(content, headings=list(chain.from_iterable(HEADINGS.values())))
    columns = _find_columns(table)
    if not 0 < len(table.rows) <= MAX_AT_ONCE:
        raise Invalid(f"The file has {len(table.rows):,} kits below its headings. Give 1 to {MAX_AT_ONCE:,}.")
    values = {}
    for name, index in columns.items():
        values[name] = {cells[index] for _, cells in table.rows}
    choices = {
        "arm": arm_names(access.trial),
        "site": dict(access.trial.sites.values_list("code", "name")),
    }
    meanings = {name: match_values(values.get(name, ()), choices[name]) for name in choices}
    if not order:
        order = order_shown(values["expires"])
    kits = []
    for number, cells in table.rows:
        filled = {name: cells[index] for name, index in columns.items() if cells[index]}
        try:
            kits.append(_read_kit(filled, meanings, order))
        except Invalid as refusal:
            raise Invalid(f"Row {number}, {refusal.detail}") from None
    try:
        warnings = runs.review(access, kits)
    except (Invalid, Conflict) as refusal:
        refusal_class = type(refusal)
        raise refusal_class(_with_row_number(refusal.detail, table)) from None
    return KitFile(kits, warnings, table)


def _with_row_number(detail: str, table: Table) -> str:
    """Replace the kit's index at the start of a refusal, such as `kits.3.`, with its row in the file."""
    match = re.match(r"kits\.(\d+)\.", detail)
    if match is None:
        return detail
    row = table.rows[int(match[1])]
    return f"Row {row.number}, {detail[match.end() :]}"


def _read_kit(
    cells: dict[str, str], meanings: dict[str, dict[str, str | None]], order: DateOrder | None
) -> NewKit:
    """Make a kit from a row's filled cells. `meanings` maps the file's arms and sites to their codes."""
    given: dict[str, object] = dict(cells)
    for name in meanings.keys() & cells.keys():
        given[name] = meanings[name][cells[name]]
        if given[name] is None:
            raise Invalid.at(name, f"{quoted(cells[name])} is not the code or name of exactly one {name}.")
    if "expires" in cells:
        try:
            given["expires"] = read_date(cells["expires"], order)
        except ValueError as fault:
            raise Invalid.at("expires", str(fault)) from None
    return parse(NewKit, given)


def _find_columns(table: Table) -> dict[str, int]:
    """Find the index of each column by its heading. Only the column for the site may be missing."""
    found = {name: table.column(*aliases) for name, aliases in HEADINGS.items()}
    for name, index in found.items():
        if index is None and name != "site":
            raise Invalid(f"No column has the heading '{name}'. Use these headings: {', '.join(HEADINGS)}.")
    return {name: index for name, index in found.items() if index is not None}
