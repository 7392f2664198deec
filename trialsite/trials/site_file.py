"""Reading a list of sites from a CSV or xlsx file."""

from itertools import chain

from trialsite.documents import parse
from trialsite.errors import Invalid
from trialsite.tables import Table, quoted, read_table
from trialsite.tables.dates import DateOrder, order_shown, read_date
from trialsite.tables.table import column_letter
from trialsite.trials.definition import MAX_SITES, NewSite
from trialsite.trials.sites import require_past_opening

_WORDS_FOR_SITE = ("site", "hospital", "centre", "center")
_DATES = ("planned_opening", "opened_on")


def _site_headings(ending: str) -> list[str]:
    """Return headings such as "site code" and "hospital code", for the ending "code"."""
    return [f"{word} {ending}" for word in _WORDS_FOR_SITE]


# Each field of a site is read from the first of its headings that the file has.
HEADINGS = {
    "code": ("code", *_site_headings("code"), *_site_headings("id"), *_site_headings("number"), "id"),
    "name": ("name", *_site_headings("name"), *_WORDS_FOR_SITE),
    "timezone": ("timezone", "tz", "zone"),
    "cap": ("cap", "limit", "maximum"),
    "planned_opening": ("planned opening", "planned opening date", "planned start"),
    "opened_on": ("opened on", "opened", "date opened", "real opening", "actual opening"),
}


def read_sites(content: bytes, default_zone: str) -> tuple[list[NewSite], Table]:
    """Return every site in the file, and the table that was read. The refusal of a row names that row.

    A site with no time zone gets `default_zone`, and is refused if that is empty.
    """
    known_headings = list(chain.from_iterable(HEADINGS.values()))
    table = read_table(content, headings=known_headings)
    columns = _find_columns(table)
    if not 0 < len(table.rows) <= MAX_SITES:
        raise Invalid(f"The file has {len(table.rows):,} sites below its headings. Give 1 to {MAX_SITES:,}.")
    dated = [columns[name] for name in _DATES if name in columns]
    order = order_shown(cells[position] for _, cells in table.rows for position in dated)
    sites = []
    first_row_by_code: dict[str, int] = {}
    for number, cells in table.rows:
        given = {name: cells[position] for name, position in columns.items() if cells[position]}
        if _looks_like_a_total(given.get("code", "")):
            raise Invalid(f"Row {number} looks like a total, not a site. Remove it.")
        if not (default_zone or "timezone" in given):
            raise Invalid(f"Row {number} has no time zone. Add it to the file, or choose a time zone below.")
        try:
            site = parse(NewSite, {"timezone": default_zone, **given, **_dates_in(given, order)})
            require_past_opening(site.opened_on, site.timezone)
        except Invalid as refusal:
            raise Invalid(f"Row {number}, {_by_heading(refusal, table, columns)}") from None
        first_row = first_row_by_code.setdefault(site.code.casefold(), number)
        if first_row != number:
            raise Invalid(f"Row {number}: The code {site.code} is in row {first_row} too.")
        sites.append(site)
    return sites, table


def columns_left_out(table: Table) -> list[str]:
    """Name each column that has a value and is not read: by its heading, or else by its letter."""
    read = _find_columns(table).values()
    return [
        quoted(heading) if heading else f"column {column_letter(position)}"
        for position, heading in enumerate(table.columns)
        if position not in read and any(cells[position] for _, cells in table.rows)
    ]


def _dates_in(given: dict[str, str], order: DateOrder | None) -> dict[str, str]:
    """Read a row's dates, and write them as a document has them."""
    dates = {}
    for name in _DATES:
        if name in given:
            try:
                dates[name] = read_date(given[name], order, "Write it like 2031-03-27.").isoformat()
            except ValueError as fault:
                raise Invalid.at(name, str(fault)) from None
    return dates


def _by_heading(refusal: Invalid, table: Table, columns: dict[str, int]) -> str:
    """Word the faults of a row with the file's own headings in place of the names of the fields."""
    faults = {}
    for field, messages in refusal.fields.items():
        place = f"column {quoted(table.columns[columns[field]])}" if field in columns else field
        faults[place] = messages
    return Invalid.of(faults).detail or refusal.detail


def _looks_like_a_total(code: str) -> bool:
    """Recognize the label of a spreadsheet's last row, such as "Total", "Totals:" or "Grand total"."""
    return code.lower().rstrip("s:") in ("total", "grand total")


def _find_columns(table: Table) -> dict[str, int]:
    """Map each field of a site that the table has to the position of its column. The code is required."""
    positions = {name: table.column(*headings) for name, headings in HEADINGS.items()}
    if positions["code"] is None:
        # A column headed just "Site" or "Hospital" holds the codes, if another column holds the names.
        site_column = table.column(*_WORDS_FOR_SITE)
        if site_column != positions["name"]:
            positions["code"] = site_column
    if positions["code"] is None:
        raise Invalid("No column is headed 'code'. Use these column headings: code, name, timezone, cap.")
    return {name: position for name, position in positions.items() if position is not None}
