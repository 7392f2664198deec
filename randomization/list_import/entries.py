"""Takes a list's entries from a table, in the file's own words."""

import re
import unicodedata
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from randomization.list_import.layouts import REDCAP_CODE, Columns, column_index, headings_of
from randomization.list_import.wording import refuse
from trialsite.errors import Invalid
from trialsite.tables import Table, quoted

MAX_CODE_LENGTH = 64

# R, Stata, pandas, databases and spreadsheets write these for a missing value.
_MISSING = re.compile(r"NA|NaN|nan|NULL|<NA>|\.|#N/A|#[A-Z/0]+[!?]")
_SCIENTIFIC_NOTATION = re.compile(r"\d([.,]\d+)?[eE]\+\d+")
_TOTAL = re.compile(r"(grand )?totals?:?", re.IGNORECASE)
_WITH_THOUSANDS_SEPARATOR = re.compile(r"[1-9]\d{0,2}([,. '’]\d{3})+")
_WHOLE_WITH_DECIMALS = re.compile(r"\A(-?\d+)\.00?\Z")


class ImportedEntry(NamedTuple):
    """One entry of another tool's list.

    `code` is "" if it has none. `row` is its place in the file, for messages.
    """

    arm: str
    code: str
    levels: tuple[str, ...]
    row: int = 0


def read_entries(table: Table, columns: Columns) -> list[ImportedEntry]:
    """Return the entries in file order. Refuse blank cells, and a code that is used twice in a stratum."""
    entries = entries_as_written(table, columns)
    refuse(repeated_codes(entries))
    return entries


def entries_as_written(table: Table, columns: Columns) -> list[ImportedEntry]:
    """Return the entries in file order, and refuse faulty rows. Repeated codes are left to the caller."""
    if columns.arm is None:
        raise Invalid(f"Say which column holds the arm. {headings_of(table)}")
    _refuse_shared_columns(table, columns.arm, columns.code, columns.strata)
    if not table.rows:
        raise Invalid("The file has headings but no entries.")
    arms = _values(table, columns.arm)
    codes = _codes(table, columns.code)
    strata = [_values(table, heading) for heading in columns.strata]
    entries = [
        ImportedEntry(arm, code, tuple(levels), row.number)
        for row, arm, code, *levels in zip(table.rows, arms, codes, *strata, strict=True)
    ]
    # If one entry has a code then all need one, except in REDCap's column of codes, which may have gaps.
    codes_needed = any(codes) and table.column(columns.code or "") != table.column(REDCAP_CODE)
    refuse(_faults_by_row(entries, columns, codes_needed))
    _refuse_totals(entries)
    return entries


def values_in(table: Table, heading: str) -> Counter[str]:
    """Count how often each value of a column occurs, leaving out blanks.

    The values are sorted, because the order in which they first occur would give the first arms away.
    """
    counts = Counter(filter(None, _values(table, heading)))
    return Counter(dict(sorted(counts.items())))


def spelling_warnings(table: Table, columns: Columns) -> Iterator[str]:
    """Warn of values that a spreadsheet may have changed, and of two spellings that may mean the same."""
    yield from grouping_warnings(table, [columns.code, *columns.strata])
    yield from decimal_code_warnings(table, columns.code)
    # Such spellings are not merged, since a factorial design may have the arms Ab and aB.
    for heading in filter(None, (columns.arm, *columns.strata)):
        seen: dict[str, str] = {}
        for value in values_in(table, heading):
            alike = unicodedata.normalize("NFKC", value).casefold().rstrip(".")
            first = seen.setdefault(alike, value)
            if first != value:
                yield f"The column {quoted(heading)} has both {quoted(first)} and {quoted(value)}."
                break


def grouping_warnings(table: Table, headings: Sequence[str | None]) -> Iterator[str]:
    """Warn of the first value in each of these columns that has a thousands separator.

    It is kept as it is: 1,001 may be what a spreadsheet made of 1001, or what is printed on the kit.
    """
    for heading in filter(None, headings):
        index = column_index(table, heading)
        for row in table.rows:
            cell = row.cells[index]
            if _WITH_THOUSANDS_SEPARATOR.fullmatch(cell):
                yield f"Row {row.number}: {quoted(cell)} is kept as text, with its thousands separator."
                break


def decimal_code_warnings(table: Table, heading: str | None) -> Iterator[str]:
    """Warn if all codes look like 1001.0. That is what pandas makes of 1001, but a code is never changed."""
    codes = _codes(table, heading)
    if all(map(_WHOLE_WITH_DECIMALS.match, codes)):
        yield f"Codes such as {quoted(min(codes))} are kept as text, with their decimal point."


def repeated_codes(entries: Sequence[ImportedEntry], earlier: Sequence[ImportedEntry] = ()) -> Iterator[str]:
    """Yield a fault for each code that its stratum already has, in this file or among `earlier` entries.

    Capital and small letters count as the same.
    """
    # Row 0 stands for the entries that the trial already has.
    first_rows = {(entry.levels, entry.code.casefold()): 0 for entry in earlier}
    for entry in entries:
        if not entry.code:
            continue
        first_row = first_rows.setdefault((entry.levels, entry.code.casefold()), entry.row)
        if first_row != entry.row:
            place = f"row {first_row}" if first_row else "the trial's list"
            stratum = ", in the same stratum" if entry.levels else ""
            yield f"Row {entry.row}: The code {quoted(entry.code)} is already in {place}{stratum}."


def plain_value(cell: str) -> str:
    """Give one spelling to 1 and 1.0, and to any spacing between words."""
    return _WHOLE_WITH_DECIMALS.sub(r"\1", " ".join(cell.split()))


def _values(table: Table, heading: str) -> list[str]:
    """Return the plain value of each row's cell. A cell that recurs is converted only once."""
    index = column_index(table, heading)
    cells = [row.cells[index] for row in table.rows]
    plain = {cell: plain_value(cell) for cell in set(cells)}
    return [plain[cell] for cell in cells]


def _codes(table: Table, heading: str | None) -> list[str]:
    """Return each row's code as written, or "" for every row if there is no column or it holds no code."""
    if heading:
        index = column_index(table, heading)
        codes = [row.cells[index] for row in table.rows]
        if not all(map(_is_missing, codes)):
            return codes
    return [""] * len(table.rows)


def _refuse_shared_columns(table: Table, arm: str, code: str | None, strata: Sequence[str]) -> None:
    """Refuse a column that is given more than one of the roles of arm, code and stratum."""
    indices = [column_index(table, arm)]
    if code:
        indices.append(column_index(table, code))
    # This is a set because one column may serve several factors, as a stratum's number does.
    indices.extend({column_index(table, heading) for heading in strata})
    for index, uses in Counter(indices).items():
        if uses > 1:
            raise Invalid(
                f"The column {quoted(table.columns[index])} can hold only one of arm, code and stratum."
            )


def _refuse_totals(entries: Sequence[ImportedEntry]) -> None:
    """Refuse a last row of totals, which would pass for an entry where arms are numbers.

    The word is not looked for in the arm, since an arm may well be called Total. As a level, it counts
    only if no other entry is in that stratum.
    """
    last = entries[-1]
    cells = [last.code]
    is_alone_in_stratum = sum(entry.levels == last.levels for entry in entries) == 1
    if is_alone_in_stratum:
        cells.extend(last.levels)
    if any(map(_TOTAL.fullmatch, cells)):
        raise Invalid(f"Row {last.row}: This is a row of totals, not an entry. Delete it.")


def _is_missing(value: str) -> bool:
    return not value or bool(_MISSING.fullmatch(value))


def _faults_by_row(entries: Sequence[ImportedEntry], columns: Columns, codes_needed: bool) -> Iterator[str]:
    for entry in entries:
        for fault in _faults(entry, columns, codes_needed):
            yield f"Row {entry.row}: {fault}"


def _faults(entry: ImportedEntry, columns: Columns, codes_needed: bool) -> Iterator[str]:
    """Yield a sentence for each cell of an entry that is missing or cannot be used."""
    if _is_missing(entry.arm):
        yield _missing_fault("arm", columns.arm, entry.arm)
    # A column that serves several factors is in this dict, and so is reported, only once.
    level_by_heading = dict(zip(columns.strata, entry.levels, strict=True))
    for heading, level in level_by_heading.items():
        # NA may be North America.
        if level != "NA" and _is_missing(level):
            yield _missing_fault("stratum", heading, level)
    if (entry.code or codes_needed) and entry.code != "NA" and _is_missing(entry.code):
        yield _missing_fault("code", columns.code, entry.code)
    elif _SCIENTIFIC_NOTATION.fullmatch(entry.code):
        yield f"The code {quoted(entry.code)} was turned into a rounded number. Save the codes as text."
    elif len(entry.code) > MAX_CODE_LENGTH or not entry.code.isprintable():
        yield f"A code is one line of at most {MAX_CODE_LENGTH} characters."


def _missing_fault(role: str, heading: str | None, value: str) -> str:
    state = f"is missing: the cell holds {quoted(value)}" if value else "is blank"
    return f"The {role}, in column {quoted(heading or '')}, {state}."
