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
# It also holds a whole row in memory, and whatever stands outside the rows.
_MAX_TAGS_OUTSIDE_ROWS = 1_000_000
_MAX_ELEMENTS = 10_000_000
_TOO_MUCH_FORMATTING = "The workbook has too much formatting. Save the table as “CSV UTF-8”."
_DESCRIPTION_PARTS = ("styles.xml", "workbook.xml", "[Content_Types].xml", ".rels")
_CHUNK_BYTES = 1 << 20


def read_workbook(content: bytes, headings: Set[str]) -> tuple[list[Record], str, list[str]]:
    """Return the chosen sheet's records, a description, and notes on the sheets that were left out."""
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
    """Refuse a zip archive that is not an xlsx workbook, or is too large to parse."""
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
        description_bytes = sum(
            part.file_size for part in parts if part.filename.endswith(_DESCRIPTION_PARTS)
        )
        if description_bytes > _MAX_DESCRIPTION_BYTES:
            raise TooLarge(_TOO_MUCH_FORMATTING)
        _count_before_parsing(archive)


def _count_before_parsing(archive: ZipFile) -> None:
    """Refuse a workbook with too many rows, cells or other elements, by counting its XML tags.

    Closing tags give a lower bound on the size in a fraction of the time that parsing takes.
    """
    rows = 0
    cells = 0
    shared_strings = 0
    elements = 0
    tags_outside_rows = 0
    for part in archive.infolist():
        with archive.open(part) as file:
            while chunk := file.read(_CHUNK_BYTES):
                rows += chunk.count(b"</c></row>")
                cells += chunk.count(b"</c>")
                shared_strings += chunk.count(b"<si")
                check_size(rows=rows, cells=max(cells, shared_strings))
                tags = chunk.count(b"<")
                elements += tags - chunk.count(b"</")
                holds_data = b"row " in chunk or b"row>" in chunk or b"si>" in chunk
                if not holds_data and "calcChain" not in part.filename:
                    tags_outside_rows += tags
                if elements > _MAX_ELEMENTS or tags_outside_rows > _MAX_TAGS_OUTSIDE_ROWS:
                    raise TooLarge(_TOO_MUCH_FORMATTING)


def _read_sheets(content: bytes) -> tuple[dict[str, list[Record]], list[str]]:
    """Return the records of each visible sheet that is not empty, and the names of the hidden sheets."""
    book = load_workbook(BytesIO(content), read_only=True, keep_links=False)
    try:
        if len(book.worksheets) > MAX_SHEETS:
            raise TooLarge(f"The workbook has more than {MAX_SHEETS} sheets. Keep only the table's.")
        hidden = [sheet.title for sheet in book.worksheets if sheet.sheet_state != "visible"]
        sheets = {}
        rows = 0
        cells = 0
        for sheet in book.worksheets:
            if sheet.title in hidden:
                continue
            if records := read_sheet(sheet):
                sheets[sheet.title] = records
                rows += len(records)
                cells += sum(len(record.cells) for record in records)
                check_size(rows=rows, cells=cells)
        return sheets, hidden
    finally:
        book.close()


def _choose(sheets: dict[str, list[Record]], headings: Set[str]) -> str:
    """Name the sheet that has the expected headings. Refuse the file if several could be the table."""
    if len(sheets) == 1:
        return next(iter(sheets))
    heading_counts = {name: best_match(records, headings)[1] for name, records in sheets.items()}
    # A cover sheet may happen to have one of the headings; a sheet with two is another table.
    enough = min(max(heading_counts.values()), 2)
    first, *others = (name for name in sheets if heading_counts[name] >= enough)
    if others:
        raise Invalid(
            f"The sheets {quoted(first)} and {quoted(others[0])} could each be the table. "
            "Put all rows on one sheet, and delete the others."
        )
    return first
