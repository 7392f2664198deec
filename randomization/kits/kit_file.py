"""Kits from a CSV or xlsx file."""

import re
from dataclasses import dataclass

from randomization.kits import runs
from randomization.kits.access import arm_names, require_kit_access
from randomization.kits.dates import DateOrder, order_shown, read_date
from randomization.kits.spec import MAX_AT_ONCE, NewKit
from randomization.list_import.matching import match_values
from trialsite.documents import parse
from trialsite.errors import Conflict, Invalid
from trialsite.tables import Table, quoted, read_table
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
    kits: list[NewKit]
    warnings: list[str]
    table: Table


def read_kits(access: Access, content: bytes, order: DateOrder | None = None) -> KitFile:
    """Every kit in the file, or a refusal that names the row. Nothing is stored."""
    require_kit_access(access, Permission.KEEP_KITS)
    table = read_table(content, headings=[alias for aliases in HEADINGS.values() for alias in aliases])
    columns = _columns(table)
    if not 0 < len(table.rows) <= MAX_AT_ONCE:
        raise Invalid(f"The file has {len(table.rows):,} kits below its headings. Give 1 to {MAX_AT_ONCE:,}.")
    values = {name: {cells[at] for _, cells in table.rows} for name, at in columns.items()}
    choices = {
        "arm": arm_names(access.trial),
        "site": dict(access.trial.sites.values_list("code", "name")),
    }
    meanings = {name: match_values(values.get(name, ()), choices[name]) for name in choices}
    order = order or order_shown(values["expires"])
    kits = []
    for number, cells in table.rows:
        try:
            kits.append(_kit({name: cells[at] for name, at in columns.items() if cells[at]}, meanings, order))
        except Invalid as refusal:
            raise Invalid(f"Row {number}, {refusal.detail}") from None
    try:
        _, warnings = runs.review(access, kits)
    except (Invalid, Conflict) as refusal:
        by_row = re.sub(
            r"^kits\.(\d+)\.", lambda at: f"Row {table.rows[int(at[1])].number}, ", refusal.detail
        )
        raise type(refusal)(by_row) from None
    return KitFile(kits, warnings, table)


def _kit(
    cells: dict[str, str], meanings: dict[str, dict[str, str | None]], order: DateOrder | None
) -> NewKit:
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


def _columns(table: Table) -> dict[str, int]:
    found = {name: table.column(*aliases) for name, aliases in HEADINGS.items()}
    for name, at in found.items():
        if at is None and name != "site":
            raise Invalid(f"No column is headed '{name}'. Head the columns: {', '.join(HEADINGS)}.")
    return {name: at for name, at in found.items() if at is not None}
