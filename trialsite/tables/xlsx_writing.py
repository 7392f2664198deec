"""Writes a workbook that can be sent as it is written.

openpyxl is not used: it sends nothing until the last row, and meanwhile keeps the arms in a temporary file.
"""

import re
from collections.abc import Iterator, Mapping, Sequence
from datetime import UTC, date, datetime, timedelta
from itertools import islice
from typing import Any, NamedTuple
from xml.sax.saxutils import escape, quoteattr
from zipfile import ZIP_DEFLATED, ZipFile

from trialsite.errors import TooLarge
from trialsite.tables.limits import SHEET_CELL_LENGTH, SHEET_DIGITS, SHEET_ROWS
from trialsite.tables.writing import Rows, plain_cell

MEDIA_TYPE = "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet"
# This keeps a sheet under the 2 GB of a plain zip file.
MAX_CELLS = 15_000_000
ROWS_PER_CHUNK = 500
# This is the least width of a column, in characters, if a sheet gives no widths.
MIN_COLUMN_WIDTH = 10
_HEADING_MARGIN = 3
_MAX_SHEET_NAME_LENGTH = 31

_SCHEMAS = "http://schemas.openxmlformats.org"
_MAIN = f'xmlns="{_SCHEMAS}/spreadsheetml/2006/main"'
_RELATIONS = f"{_SCHEMAS}/officeDocument/2006/relationships"
_RELATIONS_TYPE = "application/vnd.openxmlformats-package.relationships+xml"
_PART = MEDIA_TYPE.removesuffix(".sheet")
# A spreadsheet stores a date as the number of days since this one.
_EPOCH = datetime(1899, 12, 30, tzinfo=UTC)
_DAY = timedelta(days=1)
# This matches what XML cannot hold, and text that Excel would take for its own escape of such a character.
_UNWRITABLE = re.compile("[\x00-\x08\x0b-\x1f\ud800-\udfff\ufffe\uffff]|_(?=x[0-9A-Fa-f]{4}_)")
_NOT_IN_SHEET_NAMES = re.compile(r"[\\/*?:\[\]'\x00-\x1f]")
# A cell names its style by its position in `_CELL_STYLES`, where the general style comes first.
_TEXT_STYLE = 1
_DATE_STYLE = 2
_DATE_TIME_STYLE = 3
_HEADING_STYLE = 4
# Each style is a number format and a font. Format 49 is Excel's own for text; `_STYLES` defines 164 and 165.
_CELL_STYLES = "".join(
    f'<xf numFmtId="{number}" fontId="{font}" fillId="0" borderId="0" xfId="0" applyNumberFormat="1"/>'
    for number, font in ((0, 0), (49, 0), (164, 0), (165, 0), (49, 1))
)
_STYLES = f"""<styleSheet {_MAIN}>
<numFmts count="2"><numFmt numFmtId="164" formatCode="yyyy-mm-dd"/>
<numFmt numFmtId="165" formatCode="yyyy-mm-dd hh:mm:ss"/></numFmts>
<fonts count="2"><font><sz val="11"/><name val="Calibri"/></font>
<font><b/><sz val="11"/><name val="Calibri"/></font></fonts>
<fills count="2"><fill><patternFill patternType="none"/></fill>
<fill><patternFill patternType="gray125"/></fill></fills>
<borders count="1"><border><left/><right/><top/><bottom/><diagonal/></border></borders>
<cellStyleXfs count="1"><xf numFmtId="0" fontId="0" fillId="0" borderId="0"/></cellStyleXfs>
<cellXfs count="5">{_CELL_STYLES}</cellXfs>
<cellStyles count="1"><cellStyle name="Normal" xfId="0" builtinId="0"/></cellStyles></styleSheet>"""


class Sheet(NamedTuple):
    """A sheet to write. A column is as wide as its heading, or as its value in `widths` if that is more."""

    header: Sequence[str]
    rows: Rows
    widths: Sequence[int] = ()


class _Spool:
    """A stand-in for a file, which holds what the zip archive has written until it is taken."""

    def __init__(self) -> None:
        self.held = bytearray()

    def write(self, data: bytes) -> int:
        self.held += data
        return len(data)

    def flush(self) -> None:
        """Do nothing: the bytes leave through `take`."""

    def take(self) -> bytes:
        taken = bytes(self.held)
        self.held = bytearray()
        return taken


def require_room(rows: int, columns: int) -> None:
    """Refuse a table that is too large for one sheet. `rows` does not count the header."""
    if rows >= SHEET_ROWS or rows * columns > MAX_CELLS:
        raise TooLarge(
            f"A sheet can have at most {SHEET_ROWS - 1:,} rows and {MAX_CELLS:,} cells. Download CSV instead."
        )


def xlsx_bytes(tables: Mapping[str, tuple[Sequence[str], Rows]]) -> bytes:
    """Build a whole workbook from a header and rows for each sheet's name.

    A table that Excel could not hold is refused.
    """
    sheets = {name: Sheet(header, _checked_rows(rows)) for name, (header, rows) in tables.items()}
    return b"".join(xlsx_chunks(sheets))


def _checked_rows(rows: Rows) -> Rows:
    """Yield the rows, and refuse at the first that a sheet could not hold."""
    for number, row in enumerate(map(tuple, rows), start=2):
        require_room(number - 1, len(row))
        if any(isinstance(cell, str) and len(cell) > SHEET_CELL_LENGTH for cell in row):
            raise TooLarge(f"Row {number} has more text in one cell than Excel can hold. Choose CSV.")
        yield row


def xlsx_chunks(sheets: Mapping[str, Sheet]) -> Iterator[bytes]:
    """Yield a workbook's bytes piece by piece, as its rows are written.

    It is too late to refuse once the pieces are being sent, so call `require_room` first.
    """
    spool: Any = _Spool()
    with ZipFile(spool, "w", ZIP_DEFLATED, compresslevel=3) as book:
        sheet_names = [_NOT_IN_SHEET_NAMES.sub(" ", name)[:_MAX_SHEET_NAME_LENGTH] for name in sheets]
        for name, content in _supporting_parts(sheet_names).items():
            book.writestr(name, content)
        for number, sheet in enumerate(sheets.values(), 1):
            with book.open(f"xl/worksheets/sheet{number}.xml", "w") as part:
                for text in _worksheet(sheet):
                    part.write(text.encode())
                    yield spool.take()
    yield spool.take()


def _supporting_parts(names: Sequence[str]) -> dict[str, str]:
    """Return the XML of every part of a workbook but its worksheets, by the part's path in the archive."""
    sheets = [("worksheet", f"worksheets/sheet{number}.xml") for number in range(1, len(names) + 1)]
    parts = [*sheets, ("styles", "styles.xml")]
    types = "".join(
        f'<Override PartName="/xl/{path}" ContentType="{_PART}.{kind}+xml"/>'
        for kind, path in [("sheet.main", "workbook.xml"), *parts]
    )
    rels = f'<Default Extension="rels" ContentType="{_RELATIONS_TYPE}"/>'
    tabs = "".join(
        f'<sheet name={quoteattr(name)} sheetId="{number}" r:id="rId{number}"/>'
        for number, name in enumerate(names, 1)
    )
    return {
        "[Content_Types].xml": f'<Types xmlns="{_SCHEMAS}/package/2006/content-types">{rels}{types}</Types>',
        "_rels/.rels": _relations([("officeDocument", "xl/workbook.xml")]),
        "xl/workbook.xml": f'<workbook {_MAIN} xmlns:r="{_RELATIONS}"><sheets>{tabs}</sheets></workbook>',
        "xl/_rels/workbook.xml.rels": _relations(parts),
        "xl/styles.xml": _STYLES,
    }


def _relations(parts: Sequence[tuple[str, str]]) -> str:
    """Write the XML that links to these parts, each of which is a kind and a path."""
    links = "".join(
        f'<Relationship Id="rId{number}" Type="{_RELATIONS}/{kind}" Target="{path}"/>'
        for number, (kind, path) in enumerate(parts, 1)
    )
    return f'<Relationships xmlns="{_SCHEMAS}/package/2006/relationships">{links}</Relationships>'


def _worksheet(sheet: Sheet) -> Iterator[str]:
    """Yield a worksheet's XML in pieces, with the header frozen at the top."""
    least_widths = sheet.widths or [MIN_COLUMN_WIDTH] * len(sheet.header)
    widths = [
        max(len(name) + _HEADING_MARGIN, least)
        for name, least in zip(sheet.header, least_widths, strict=True)
    ]
    columns = "".join(
        f'<col min="{number}" max="{number}" width="{width}" customWidth="1"/>'
        for number, width in enumerate(widths, 1)
    )
    headings = "".join(_text_cell(name, style=_HEADING_STYLE) for name in sheet.header)
    yield (
        f'<worksheet {_MAIN}><sheetViews><sheetView workbookViewId="0"><pane ySplit="1" topLeftCell="A2" '
        f'activePane="bottomLeft" state="frozen"/></sheetView></sheetViews><cols>{columns}</cols><sheetData>'
        f"<row>{headings}</row>"
    )
    lines = (f"<row>{''.join(map(_cell, row))}</row>" for row in sheet.rows)
    while chunk := "".join(islice(lines, ROWS_PER_CHUNK)):
        yield chunk
    yield "</sheetData></worksheet>"


def _cell(value: object) -> str:
    """Write one cell's XML. A whole number that a spreadsheet would round is written as text."""
    if isinstance(value, datetime):
        return f'<c s="{_DATE_TIME_STYLE}"><v>{(value - _EPOCH) / _DAY}</v></c>'
    if isinstance(value, date):
        return f'<c s="{_DATE_STYLE}"><v>{(value - _EPOCH.date()).days}</v></c>'
    plain = plain_cell(value)
    if plain is None or plain == "":
        return "<c/>"
    if isinstance(plain, bool):
        return f'<c t="b"><v>{plain:d}</v></c>'
    if isinstance(plain, str) or (isinstance(plain, int) and abs(plain) >= 10**SHEET_DIGITS):
        return _text_cell(str(plain))
    return f"<c><v>{plain}</v></c>"


def _text_cell(value: str, style: int = _TEXT_STYLE) -> str:
    text = _UNWRITABLE.sub(lambda found: f"_x{ord(found[0]):04X}_", escape(value))
    return f'<c s="{style}" t="inlineStr"><is><t xml:space="preserve">{text}</t></is></c>'
