"""Sites from a CSV or xlsx file."""

from trialsite.documents import parse
from trialsite.errors import Invalid
from trialsite.tables import Table, read_table
from trialsite.trials.definition import MAX_SITES, NewSite

_PLACES = ("site", "hospital", "centre", "center")
HEADINGS = {
    "code": ("code", *(f"{place} {word}" for word in ("code", "id", "number") for place in _PLACES), "id"),
    "name": ("name", *(f"{place} name" for place in _PLACES), *_PLACES),
    "timezone": ("timezone", "tz", "zone"),
    "cap": ("cap", "limit", "maximum"),
}


def read_sites(content: bytes, default_zone: str) -> tuple[list[NewSite], Table]:
    """Every site in the file, or a refusal that names the row."""
    table = read_table(content, headings=[alias for aliases in HEADINGS.values() for alias in aliases])
    columns = _columns(table)
    if not 0 < len(table.rows) <= MAX_SITES:
        raise Invalid(f"The file has {len(table.rows):,} sites below its headings. Give 1 to {MAX_SITES:,}.")
    sites = []
    first_rows = dict[str, int]()
    for number, cells in table.rows:
        given = {name: cells[at] for name, at in columns.items() if cells[at]}
        if given.get("code", "").lower().rstrip("s:") in ("total", "grand total"):
            raise Invalid(f"Row {number} looks like a total, not a site. Remove it.")
        try:
            site = parse(NewSite, {"timezone": default_zone, **given})
        except Invalid as refusal:
            raise Invalid(f"Row {number}, {refusal.detail}") from None
        if (first := first_rows.setdefault(site.code.casefold(), number)) != number:
            raise Invalid(f"Row {number}: The code {site.code} is in row {first} too.")
        sites.append(site)
    return sites, table


def _columns(table: Table) -> dict[str, int]:
    found = {name: table.column(*aliases) for name, aliases in HEADINGS.items()}
    if found["code"] is None and table.column(*_PLACES) != found["name"]:
        found["code"] = table.column(*_PLACES)
    if found["code"] is None:
        raise Invalid("No column is headed 'code'. Head the columns: code, name, timezone, cap.")
    return {name: at for name, at in found.items() if at is not None}
