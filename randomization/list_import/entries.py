"""Takes a list's entries from a table, in the file's own words."""

import re
import unicodedata
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from randomization.list_import.layouts import REDCAP_CODE, Columns, headings_of, position
from randomization.list_import.wording import refuse
from trialsite.errors import Invalid
from trialsite.tables import Table, quoted

MAX_CODE_LENGTH = 64

# What R, Stata, pandas, databases and spreadsheets write for a missing value.
_MISSING = re.compile(r"NA|NaN|nan|NULL|<NA>|\.|#N/A|#[A-Z/0]+[!?]")
_ROUNDED = re.compile(r"\d([.,]\d+)?[eE]\+\d+")
_TOTAL = re.compile(r"(grand )?totals?:?", re.IGNORECASE)
_GROUPED = re.compile(r"[1-9]\d{0,2}([,. '’]\d{3})+")
_WHOLE = re.compile(r"\A(-?\d+)\.00?\Z")


class ImportedEntry(NamedTuple):
    """`code` is "" if there is none. `row` is the place in the file, for messages."""

    arm: str
    code: str
    levels: tuple[str, ...]
    row: int = 0


def read_entries(table: Table, columns: Columns) -> list[ImportedEntry]:
    """The entries in file order. Blank cells, and a code used twice in a stratum, are refused."""
    entries = entries_as_written(table, columns)
    refuse(repeated_codes(entries))
    return entries


def entries_as_written(table: Table, columns: Columns) -> list[ImportedEntry]:
    if columns.arm is None:
        raise Invalid(f"Say which column holds the arm. {headings_of(table)}")
    _check_roles(table, [columns.arm, *filter(None, [columns.code])], columns.strata)
    if not table.rows:
        raise Invalid("The file has headings but no entries.")
    arms = _values(table, columns.arm)
    codes = _codes(table, columns.code)
    strata = [_values(table, heading) for heading in columns.strata]
    entries = [
        ImportedEntry(arm, code, tuple(levels), row.number)
        for row, arm, code, *levels in zip(table.rows, arms, codes, *strata, strict=True)
    ]
    codes_needed = any(codes) and table.column(columns.code or "") != table.column(REDCAP_CODE)
    refuse(
        f"Row {entry.row}: {fault}" for entry in entries for fault in _faults(entry, columns, codes_needed)
    )
    _refuse_totals(entries)
    return entries


def values_in(table: Table, heading: str) -> Counter[str]:
    """How often each value of a column occurs. Sorted, because their order would tell the first arms."""
    return Counter(dict(sorted(Counter(filter(None, _values(table, heading))).items())))


def spelling_warnings(table: Table, columns: Columns) -> Iterator[str]:
    yield from grouping_warnings(table, [columns.code, *columns.strata])
    yield from decimal_code_warnings(table, columns.code)
    # These stay apart, since a factorial design may have the arms Ab and aB.
    for heading in filter(None, (columns.arm, *columns.strata)):
        seen: dict[str, str] = {}
        for value in values_in(table, heading):
            alike = unicodedata.normalize("NFKC", value).casefold().rstrip(".")
            if (first := seen.setdefault(alike, value)) != value:
                yield f"The column {quoted(heading)} has both {quoted(first)} and {quoted(value)}."
                break


def grouping_warnings(table: Table, headings: Sequence[str | None]) -> Iterator[str]:
    """1,001 may be what a spreadsheet made of 1001, or what is printed on the kit."""
    for heading in filter(None, headings):
        at = position(table, heading)
        if row := next((row for row in table.rows if _GROUPED.fullmatch(row.cells[at])), None):
            yield f"Row {row.number}: {quoted(row.cells[at])} is kept as text, with its thousands separator."


def decimal_code_warnings(table: Table, heading: str | None) -> Iterator[str]:
    """1001.0 is what pandas makes of 1001, but a code is never changed."""
    codes = _codes(table, heading)
    if all(map(_WHOLE.match, codes)):
        yield f"Codes such as {quoted(min(codes))} are kept as text, with their decimal point."


def repeated_codes(entries: Sequence[ImportedEntry], earlier: Sequence[ImportedEntry] = ()) -> Iterator[str]:
    places = {(entry.levels, entry.code.casefold()): 0 for entry in earlier}
    for entry in entries:
        if (
            entry.code
            and (row := places.setdefault((entry.levels, entry.code.casefold()), entry.row)) != entry.row
        ):
            place = f"row {row}" if row else "the trial's list"
            stratum = ", in the same stratum" if entry.levels else ""
            yield f"Row {entry.row}: The code {quoted(entry.code)} is already in {place}{stratum}."


def plain_value(cell: str) -> str:
    """One spelling for 1 and 1.0, and for any spacing between words."""
    return _WHOLE.sub(r"\1", " ".join(cell.split()))


def _values(table: Table, heading: str) -> list[str]:
    at = position(table, heading)
    plain = {cell: plain_value(cell) for cell in {row.cells[at] for row in table.rows}}
    return [plain[row.cells[at]] for row in table.rows]


def _codes(table: Table, heading: str | None) -> list[str]:
    if heading:
        at = position(table, heading)
        codes = [row.cells[at] for row in table.rows]
        if not all(map(_is_missing, codes)):
            return codes
    return [""] * len(table.rows)


def _check_roles(table: Table, single: Sequence[str], strata: Sequence[str]) -> None:
    # One column may serve several factors, as a stratum's number does.
    used = Counter([*(position(table, name) for name in single), *{position(table, name) for name in strata}])
    for at, uses in used.items():
        if uses > 1:
            raise Invalid(
                f"The column {quoted(table.columns[at])} can hold only one of arm, code and stratum."
            )


def _refuse_totals(entries: Sequence[ImportedEntry]) -> None:
    """Where arms are numbers, a row of sums passes for an entry. An arm may well be called Total."""
    last = entries[-1]
    alone = sum(entry.levels == last.levels for entry in entries) == 1
    if any(map(_TOTAL.fullmatch, (last.code, *(last.levels if alone else ())))):
        raise Invalid(f"Row {last.row}: This is a row of totals, not an entry. Delete it.")


def _is_missing(value: str) -> bool:
    return not value or bool(_MISSING.fullmatch(value))


def _faults(entry: ImportedEntry, columns: Columns, codes_needed: bool) -> Iterator[str]:
    if _is_missing(entry.arm):
        yield _blank("arm", columns.arm, entry.arm)
    for heading, level in dict(zip(columns.strata, entry.levels, strict=True)).items():
        # NA may be North America.
        if level != "NA" and _is_missing(level):
            yield _blank("stratum", heading, level)
    if (entry.code or codes_needed) and entry.code != "NA" and _is_missing(entry.code):
        yield _blank("code", columns.code, entry.code)
    elif _ROUNDED.fullmatch(entry.code):
        yield f"The code {quoted(entry.code)} was turned into a rounded number. Save the codes as text."
    elif len(entry.code) > MAX_CODE_LENGTH or not entry.code.isprintable():
        yield f"A code is one line of at most {MAX_CODE_LENGTH} characters."


def _blank(role: str, heading: str | None, value: str) -> str:
    state = f"is missing: the cell holds {quoted(value)}" if value else "is blank"
    return f"The {role}, in column {quoted(heading or '')}, {state}."
