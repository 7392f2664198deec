"""The file formats in which a list can be written."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import astuple, dataclass
from itertools import islice
from typing import Literal

from randomization.lists import printing
from randomization.lists.listing import Listing, Stratum, Table
from randomization.lists.runs import runs_test
from randomization.lists.sheets import Layout, Sheet
from trialsite.errors import Invalid, TooLarge
from trialsite.tables import csv_lines, xlsx_bytes

MAX_XLSX_ENTRIES = 120_000
_LINES_PER_CHUNK = 500


class Output(Layout):
    """The format in which a list is wanted, and how a printed copy is laid out."""

    format: Literal["csv", "tsv", "xlsx", "text", "html", "pdf", "redcap", "protocol", "runs"] = "csv"


@dataclass(frozen=True)
class Format:
    """One file format. `ending` ends the file's name, and `write` gives bytes or pieces of text."""

    title: str
    ending: str
    media_type: str
    write: Callable[[Sheet], bytes | Iterable[str]]
    can_be_blinded: bool = True


def render(listing: Listing, output: Output) -> Iterator[bytes]:
    """Write a list in the chosen format, as chunks of bytes.

    Any refusal is raised by this call, and not by the iterator, so it comes before anything is written.
    """
    written = format_of(output).write(Sheet(listing, output))
    if isinstance(written, bytes):
        return iter([written])
    return _encoded_chunks(iter(written))


def _encoded_chunks(lines: Iterator[str]) -> Iterator[bytes]:
    while chunk := "".join(islice(lines, _LINES_PER_CHUNK)):
        yield chunk.encode()


def format_of(output: Output) -> Format:
    """Return the chosen format. Refuse a blinded copy in a format that gives the arms away."""
    chosen = FORMATS[output.format]
    if output.blinded and not chosen.can_be_blinded:
        raise Invalid.at("format", f"The {chosen.title} reveals the arms, so it has no blinded copy.")
    return chosen


def _table(sheet: Sheet, *, names: bool = False) -> Table:
    if sheet.layout.blinded:
        return sheet.listing.blinded_table()
    return sheet.listing.table(names=names)


def _workbook(sheet: Sheet) -> bytes:
    if len(sheet.listing) > MAX_XLSX_ENTRIES:
        raise TooLarge(f"A workbook holds at most {MAX_XLSX_ENTRIES:,} entries. Choose CSV.")
    about = [("Title", sheet.listing.title), *sheet.facts]
    about += [("Note", note) for note in sheet.notes]
    return xlsx_bytes({"List": _table(sheet, names=True), "About": (("Item", "Value"), about)})


def _runs_tests(sheet: Sheet) -> Iterable[str]:
    listing = sheet.listing
    header = [*listing.protocol.strata, "entries", "runs", "expected", "sd", "p", "exact"]
    return csv_lines(header, map(_runs_test_row, listing.strata))


def _runs_test_row(stratum: Stratum) -> tuple[object, ...]:
    test = runs_test(stratum.allocations)
    return (*stratum.levels, len(stratum), *astuple(test))


_CSV = "text/csv; charset=utf-8"
_XLSX = "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet"

FORMATS = {
    "pdf": Format("PDF", ".pdf", "application/pdf", printing.pdf_bytes),
    "html": Format("printable HTML", ".html", "text/html; charset=utf-8", printing.html_parts),
    "text": Format("plain text", ".txt", "text/plain; charset=utf-8", printing.text_lines),
    "xlsx": Format("Excel workbook", ".xlsx", _XLSX, _workbook),
    "csv": Format("CSV", ".csv", _CSV, lambda sheet: csv_lines(*_table(sheet))),
    "tsv": Format(
        "tab-separated text",
        ".tsv",
        "text/tab-separated-values; charset=utf-8",
        lambda sheet: csv_lines(*_table(sheet), separator="\t"),
    ),
    "redcap": Format(
        "REDCap allocation table",
        "-redcap.csv",
        _CSV,
        lambda sheet: csv_lines(*sheet.listing.redcap_table()),
        can_be_blinded=False,
    ),
    "protocol": Format(
        "protocol",
        "-protocol.json",
        "application/json",
        lambda sheet: [sheet.listing.protocol.as_json()],
        can_be_blinded=False,
    ),
    "runs": Format("runs test of each stratum", "-runs.csv", _CSV, _runs_tests, can_be_blinded=False),
}
