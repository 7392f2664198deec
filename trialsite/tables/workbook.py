"""Opens an xlsx file and chooses the sheet that holds the table."""

import warnings
from collections.abc import Set
from io import BytesIO
from zipfile import ZIP_DEFLATED, ZIP_STORED, ZipFile

from openpyxl import load_workbook

from trialsite.errors import Invalid, Refusal, TooLarge
from trialsite.tables.decoding import HOW_TO_SAVE
from trialsite.tables.header import best_match
from trialsite.tables.limits import MAX_SHEETS, MAX_UNZIPPED_BYTES, check_size
from trialsite.tables.sheet import read_sheet
from trialsite.tables.table import Record, quoted

# openpyxl holds the parts that describe a workbook in memory, at many times their size.
_MAX_DESCRIPTION_BYTES = 10_000_000
# So does it with a row, and with whatever stands outside the rows.
_MAX_TAGS_OUTSIDE_ROWS = 1_000_000
_MAX_ELEMENTS = 10_000_000
_TOO_MUCH_FORMATTING = "The workbook has too much formatting. Save the table as “CSV UTF-8”."
_DESCRIPTIONS = ("styles.xml", "workbook.xml", "[Content_Types].xml", ".rels")


def read_workbook(content: bytes, headings: Set[str]) -> tuple[list[Record], str, list[str]]:
    """The chosen sheet's records, a description, and notes on the sheets that were left out."""
    try:
        _check_archive(content)
        with warnings.catch_warnings(action="ignore"):
            sheets, hidden = _read_sheets(content)
    except Refusal:
        raise
    except Exception as error:  # A damaged file can make zipfile, the XML parser or openpyxl raise anything.
        raise Invalid(f"The workbook is damaged or incomplete. {HOW_TO_SAVE}") from error
    if not sheets:
        raise Invalid("The workbook's visible sheets are empty.")
    chosen = _choose(sheets, headings)
    notes = [f"The sheet {quoted(name)} was left out." for name in sheets if name != chosen]
    notes += [f"The hidden sheet {quoted(name)} was left out." for name in hidden]
    return sheets[chosen], f"Excel workbook, sheet {quoted(chosen)}", notes


def _check_archive(content: bytes) -> None:
    with ZipFile(BytesIO(content)) as archive:
        names = archive.namelist()
        parts = archive.infolist()
        if "mimetype" in names:
            raise Invalid(f"This is an OpenDocument file, such as .ods. {HOW_TO_SAVE}")
        usual_packing = all(part.compress_type in (ZIP_STORED, ZIP_DEFLATED) for part in parts)
        if "xl/workbook.xml" not in names or not usual_packing:
            raise Invalid(f"This is a zip archive or a document, but not an .xlsx workbook. {HOW_TO_SAVE}")
        if sum(part.file_size for part in parts) > MAX_UNZIPPED_BYTES:
            raise TooLarge(f"The workbook unzips to more than {MAX_UNZIPPED_BYTES // 1_000_000} MB.")
        if sum(part.file_size for part in parts if part.filename.endswith(_DESCRIPTIONS)) > (
            _MAX_DESCRIPTION_BYTES
        ):
            raise TooLarge(_TOO_MUCH_FORMATTING)
        _count_before_parsing(archive)


def _count_before_parsing(archive: ZipFile) -> None:
    """Closing tags give a lower bound on the size in a fraction of the time that parsing takes."""
    rows = cells = texts = elements = outside = 0
    for part in archive.infolist():
        with archive.open(part) as file:
            while chunk := file.read(1 << 20):
                rows += chunk.count(b"</c></row>")
                cells += chunk.count(b"</c>")
                texts += chunk.count(b"<si")
                check_size(rows=rows, cells=max(cells, texts))
                tags = chunk.count(b"<")
                elements += tags - chunk.count(b"</")
                if not (
                    b"row " in chunk or b"row>" in chunk or b"si>" in chunk or "calcChain" in part.filename
                ):
                    outside += tags
                if elements > _MAX_ELEMENTS or outside > _MAX_TAGS_OUTSIDE_ROWS:
                    raise TooLarge(_TOO_MUCH_FORMATTING)


def _read_sheets(content: bytes) -> tuple[dict[str, list[Record]], list[str]]:
    """The visible sheets that hold anything, and the names of the hidden ones."""
    book = load_workbook(BytesIO(content), read_only=True, keep_links=False)
    try:
        if len(book.worksheets) > MAX_SHEETS:
            raise TooLarge(f"The workbook has more than {MAX_SHEETS} sheets. Keep only the table's.")
        hidden = [sheet.title for sheet in book.worksheets if sheet.sheet_state != "visible"]
        sheets = {}
        rows = cells = 0
        for sheet in book.worksheets:
            if sheet.title not in hidden and (records := read_sheet(sheet)):
                sheets[sheet.title] = records
                rows = rows + len(records)
                cells = cells + sum(len(record.cells) for record in records)
                check_size(rows=rows, cells=cells)
        return sheets, hidden
    finally:
        book.close()


def _choose(sheets: dict[str, list[Record]], headings: Set[str]) -> str:
    if len(sheets) == 1:
        return next(iter(sheets))
    found = {name: best_match(records, headings)[1] for name, records in sheets.items()}
    # A cover sheet may happen to have one of the headings; a sheet with two is another table.
    enough = min(max(found.values()), 2)
    first, *others = (name for name in sheets if found[name] >= enough)
    if others:
        raise Invalid(
            f"The sheets {quoted(first)} and {quoted(others[0])} could each be the table. "
            "Put all rows on one sheet, and delete the others."
        )
    return first
