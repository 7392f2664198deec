"""Splits CSV and similar text into records.

The csv module is either lenient, and lets an open quote swallow rows, or strict, and refuses a space
beside a quote and any prose above the table. This reader must accept that space and that prose, and still
notice an open quote.
"""

import re
from collections import Counter
from collections.abc import Iterator, Set
from itertools import islice

from trialsite.errors import TooLarge
from trialsite.tables.decoding import decode
from trialsite.tables.limits import MAX_CELLS, MAX_ROWS, SHEET_ROWS, check_size
from trialsite.tables.table import Record, column_letter, normalize, tidy
from trialsite.tables.writing import unguard

# On a tie the earlier wins, being the less likely to occur within a cell.
_SEPARATORS = {"\t": "TSV, tabs", ";": "CSV, semicolons", "|": "CSV, pipes", ",": "CSV, commas"}
# Excel lets a first line such as "sep=;" name the separator.
_DECLARED_SEPARATOR = re.compile(r'\A"?sep=([^\w"\n])"?[,;\t ]*$', re.IGNORECASE | re.MULTILINE)
_QUOTED = re.compile(r'"[^"]*"')
_FILLED_LINE = re.compile(r"\w.*")
_SAMPLE_LINES = 200
_WIDEST_LINE = 20_000
# The first, rough check counts this many separators as one cell, because Excel writes millions of empty
# cells and they cost little.
_SEPARATORS_PER_CELL = 4


def read_text(content: bytes, headings: Set[str]) -> tuple[list[Record], str]:
    """Return the records that are not empty, and a description of the file's separator and encoding."""
    text, encoding = decode(content)
    _check_rows_before_parsing(text)
    if declared := _DECLARED_SEPARATOR.match(text):
        separator = declared[1]
        text = text[declared.end() :]
    else:
        separator = _guess_separator(text, headings)
    check_size(cells=text.count(separator) // _SEPARATORS_PER_CELL)
    records: list[Record] = []
    cell_count = 0
    for record in _records(text, separator):
        records.append(record)
        cell_count += len(record.cells)
        if len(records) > MAX_ROWS or cell_count > MAX_CELLS:
            check_size(rows=len(records), cells=cell_count)
    format_name = _SEPARATORS.get(separator, f"CSV, “{separator}”")
    return records, f"{format_name}, {encoding}"


def _check_rows_before_parsing(text: str) -> None:
    """Refuse a file that clearly has too many rows, before time is spent on parsing it."""
    lines = text.count("\n")
    if lines > SHEET_ROWS + 1:
        check_size(rows=lines)
    if lines >= MAX_ROWS:
        # Neither an empty line nor a line break within quotation marks makes a row.
        _, filled_lines = _FILLED_LINE.subn("", _QUOTED.sub("", text))
        check_size(rows=filled_lines)


def _guess_separator(text: str, headings: Set[str]) -> str:
    """Choose the separator that reveals the most expected headings in one line.

    Among equals, choose the one that splits the last lines most evenly. If none of them occurs there, choose
    the comma.
    """
    lines = [line[:_WIDEST_LINE] for line in text.split("\n") if line.strip()]
    heading_lines = _lines_with_headings(lines, headings)
    last_text = "\n".join(lines[-_SAMPLE_LINES:])
    last_lines = _QUOTED.sub("", last_text).split("\n")

    def score(separator: str) -> tuple[int, int, bool]:
        headings_by_line = [len(headings & set(line.split(separator))) for line in heading_lines]
        most_headings = max(headings_by_line, default=0)
        lines_by_count = Counter(line.count(separator) for line in last_lines if separator in line)
        even_lines = max(lines_by_count.values(), default=0)
        is_default = even_lines == 0 and separator == ","
        return most_headings, even_lines, is_default

    return max(_SEPARATORS, key=score)


def _lines_with_headings(lines: list[str], headings: Set[str]) -> list[str]:
    """Return the first lines in which an expected heading occurs, normalized as headings are."""
    if not headings:
        return []
    any_heading = re.compile("|".join(map(re.escape, headings)))
    normalized = (_normalize_line(line) for line in lines)
    matching = (line for line in normalized if any_heading.search(line))
    return list(islice(matching, _SAMPLE_LINES))


def _normalize_line(line: str) -> str:
    # `normalize` would remove the tabs, which may be the separators, so NUL stands in for them meanwhile.
    normalized = normalize(line.replace("\t", "\0"))
    return normalized.replace("\0", "\t").replace('"', "")


def _records(text: str, separator: str) -> Iterator[Record]:
    """Yield each record that is not empty, numbered by the line on which it starts."""
    mark = re.escape(separator)
    space = rf"[^\S\n{mark}]*+\ufeff?"
    # The first group is a quoted cell, and the second a bare one.
    # ="010" is how some programs keep Excel from dropping zeros.
    field = re.compile(rf'{space}=?"((?:[^"]++|"")*+)"{space}(?={mark}|\n|\Z)|([^\n{mark}]*+)')
    start = 0
    number = 1
    previous_width = 0
    while start < len(text):
        end = text.find("\n", start)
        if end < 0:
            end = len(text)
        line = text[start:end]
        fault = ""
        if line.count(separator) > _WIDEST_LINE:
            raise TooLarge(f"Row {number} has more than {_WIDEST_LINE:,} cells.")
        if '"' in line:
            cells, end, fault = _split_quoted(text, start, field)
            line = text[start:end]
        else:
            cells = line.split(separator)
        # If each line of a record is a full row by itself, two stray quotation marks have joined them.
        if "\n" in line and all(part.count(separator) == previous_width - 1 for part in line.split("\n")):
            fault = "Quotation marks join this row to the next. Remove them, or the line break between them."
        unguarded = map(unguard, cells) if "'" in line else cells
        if kept := tidy(unguarded):
            previous_width = len(cells)
            yield Record(number, kept, fault)
        start = end + 1
        number += line.count("\n") + 1


def _split_quoted(text: str, start: int, field: re.Pattern[str]) -> tuple[list[str], int, str]:
    """Split the record at `start`, which has quotation marks and may cover several lines.

    Return its cells, the position at which it ends, and its fault ("" if it has none).
    """
    cells: list[str] = []
    fault = ""
    for _ in range(_WIDEST_LINE + 1):
        match = field.match(text, start)
        assert match  # The second alternative matches anywhere.
        in_quotes, bare = match.groups()
        if not fault and bare and _has_loose_quote(bare.strip()):
            fault = f"A quotation mark in column {column_letter(len(cells))} has no partner."
        cells.append(bare if in_quotes is None else in_quotes.replace('""', '"'))
        next_character = text[match.end() : match.end() + 1]
        if next_character in ("\n", ""):
            return cells, match.end(), fault
        start = match.end() + 1
    return cells, len(text), f"It has more than {_WIDEST_LINE:,} cells."


def _has_loose_quote(cell: str) -> bool:
    """Say whether a cell that is not properly quoted starts or ends with an unmatched quotation mark."""
    return cell.startswith('"') or (cell.endswith('"') and cell.count('"') % 2 == 1)
