"""Splits text into records.

The csv module is either lenient, and lets an open quote swallow rows, or strict, and refuses a space
beside a quote and any prose above the table. This reader needs the two at once.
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
_DECLARED = re.compile(r'\A"?sep=([^\w"\n])"?[,;\t ]*$', re.IGNORECASE | re.MULTILINE)
_QUOTED = re.compile(r'"[^"]*"')
_FILLED_LINE = re.compile(r"\w.*")
_SAMPLE = 200
_WIDEST_LINE = 20_000


def read_text(content: bytes, headings: Set[str]) -> tuple[list[Record], str]:
    """The records that hold anything, and a description of the format."""
    text, encoding = decode(content)
    _check_rows_before_parsing(text)
    if declared := _DECLARED.match(text):
        separator = declared[1]
        text = text[declared.end() :]
    else:
        separator = _guess_separator(text, headings)
    # Empty cells cost little, and Excel writes millions of them.
    check_size(cells=text.count(separator) // 4)
    records: list[Record] = []
    cells = 0
    for record in _records(text, separator):
        records.append(record)
        cells += len(record.cells)
        if len(records) > MAX_ROWS or cells > MAX_CELLS:
            check_size(rows=len(records), cells=cells)
    return records, f"{_SEPARATORS.get(separator, f'CSV, “{separator}”')}, {encoding}"


def _check_rows_before_parsing(text: str) -> None:
    lines = text.count("\n")
    if lines > SHEET_ROWS + 1:
        check_size(rows=lines)
    if lines >= MAX_ROWS:
        check_size(rows=_FILLED_LINE.subn("", _QUOTED.sub("", text))[1])


def _guess_separator(text: str, headings: Set[str]) -> str:
    """The one that reveals the most expected headings, and then splits the last lines most evenly."""
    lines = [line[:_WIDEST_LINE] for line in text.split("\n") if line.strip()]
    plain = (normalize(line.replace("\t", "\0")).replace("\0", "\t").replace('"', "") for line in lines)
    expected = re.compile("|".join(map(re.escape, headings)))
    likely = list(islice(filter(expected.search, plain), _SAMPLE)) if headings else []
    last = _QUOTED.sub("", "\n".join(lines[-_SAMPLE:])).split("\n")

    def score(separator: str) -> tuple[int, int, bool]:
        found = max((len(headings & set(line.split(separator))) for line in likely), default=0)
        evenness = max(Counter(filter(None, (line.count(separator) for line in last))).values(), default=0)
        return found, evenness, not evenness and separator == ","

    return max(_SEPARATORS, key=score)


def _records(text: str, separator: str) -> Iterator[Record]:
    mark = re.escape(separator)
    space = rf"[^\S\n{mark}]*+\ufeff?"
    # ="010" is how some programs keep Excel from dropping zeros.
    field = re.compile(rf'{space}=?"((?:[^"]++|"")*+)"{space}(?={mark}|\n|\Z)|([^\n{mark}]*+)')
    start = 0
    number = 1
    width = 0
    while start < len(text):
        end = text.find("\n", start)
        end = len(text) if end < 0 else end
        line = text[start:end]
        fault = ""
        if line.count(separator) > _WIDEST_LINE:
            raise TooLarge(f"Row {number} has more than {_WIDEST_LINE:,} cells.")
        if '"' in line:
            cells, end, fault = _split_quoted(text, start, field)
            line = text[start:end]
        else:
            cells = line.split(separator)
        if "\n" in line and all(part.count(separator) == width - 1 for part in line.split("\n")):
            fault = "Quotation marks join this row to the next. Remove them, or the line break between them."
        if kept := tidy(map(unguard, cells) if "'" in line else cells):
            width = len(cells)
            yield Record(number, kept, fault)
        start = end + 1
        number = number + line.count("\n") + 1


def _split_quoted(text: str, start: int, field: re.Pattern[str]) -> tuple[list[str], int, str]:
    """The cells of the record at `start`, where it ends, and its fault."""
    cells: list[str] = []
    fault = ""
    for _ in range(_WIDEST_LINE + 1):
        match = field.match(text, start)
        assert match  # The second alternative matches anywhere.
        inside, bare = match.groups()
        if bare and _has_loose_quote(bare.strip()):
            fault = fault or f"A quotation mark in column {column_letter(len(cells))} has no partner."
        cells.append(bare if inside is None else inside.replace('""', '"'))
        if text[match.end() : match.end() + 1] in ("\n", ""):
            return cells, match.end(), fault
        start = match.end() + 1
    return cells, len(text), f"It has more than {_WIDEST_LINE:,} cells."


def _has_loose_quote(cell: str) -> bool:
    return cell.startswith('"') or (cell.endswith('"') and cell.count('"') % 2 == 1)
