"""Writes a workbook that can be sent as it is written.

openpyxl sends nothing until the last row, and meanwhile keeps the arms in a temporary file.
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
# Keeps a sheet under the 2 GB of a plain zip file.
MAX_CELLS = 15_000_000
ROWS_PER_CHUNK = 500
NARROW = 10

_SCHEMAS = "http://schemas.openxmlformats.org"
_MAIN = f'xmlns="{_SCHEMAS}/spreadsheetml/2006/main"'
_RELATIONS = f"{_SCHEMAS}/officeDocument/2006/relationships"
_RELATIONS_TYPE = "application/vnd.openxmlformats-package.relationships+xml"
_PART = MEDIA_TYPE.removesuffix(".sheet")
_EPOCH = datetime(1899, 12, 30, tzinfo=UTC)
_DAY = timedelta(days=1)
# What XML cannot hold, and text that Excel would take for its own escape of such a character.
_UNWRITABLE = re.compile("[\x00-\x08\x0b-\x1f\ud800-\udfff\ufffe\uffff]|_(?=x[0-9A-Fa-f]{4}_)")
_NOT_IN_SHEET_NAMES = re.compile(r"[\\/*?:\[\]'\x00-\x1f]")
# In order: general, text, a date, a date and time, a heading.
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
    """A column is as wide as its heading, or as its entry in `widths` if that is more."""

    header: Sequence[str]
    rows: Rows
    widths: Sequence[int] = ()


class _Spool:
    """What the zip file has written, until it is taken."""

    def __init__(self) -> None:
        self.held = bytearray()

    def write(self, data: bytes) -> int:
        self.held += data
        return len(data)

    def flush(self) -> None:
        """`take` does the sending."""

    def take(self) -> bytes:
        taken = bytes(self.held)
        self.held = bytearray()
        return taken


def require_room(rows: int, columns: int) -> None:
    if rows >= SHEET_ROWS or rows * columns > MAX_CELLS:
        raise TooLarge(
            f"A sheet can have at most {SHEET_ROWS - 1:,} rows and {MAX_CELLS:,} cells. Download CSV instead."
        )


def xlsx_bytes(tables: Mapping[str, tuple[Sequence[str], Rows]]) -> bytes:
    """A whole workbook from headers and rows, or a refusal if Excel could not hold them."""
    sheets = {name: Sheet(header, _fitting(rows)) for name, (header, rows) in tables.items()}
    return b"".join(xlsx_chunks(sheets))


def _fitting(rows: Rows) -> Rows:
    for number, row in enumerate(map(tuple, rows), start=2):
        require_room(number - 1, len(row))
        if any(isinstance(cell, str) and len(cell) > SHEET_CELL_LENGTH for cell in row):
            raise TooLarge(f"Row {number} has more text in one cell than Excel can hold. Choose CSV.")
        yield row


def xlsx_chunks(sheets: Mapping[str, Sheet]) -> Iterator[bytes]:
    """It is too late to refuse once these are being sent, so call `require_room` first."""
    spool: Any = _Spool()
    with ZipFile(spool, "w", ZIP_DEFLATED, compresslevel=3) as book:
        for name, content in _frame([_NOT_IN_SHEET_NAMES.sub(" ", name)[:31] for name in sheets]).items():
            book.writestr(name, content)
        for number, sheet in enumerate(sheets.values(), 1):
            with book.open(f"xl/worksheets/sheet{number}.xml", "w") as part:
                for text in _worksheet(sheet):
                    part.write(text.encode())
                    yield spool.take()
    yield spool.take()


def _frame(names: Sequence[str]) -> dict[str, str]:
    sheets = [("worksheet", f"worksheets/sheet{number}.xml") for number in range(1, len(names) + 1)]
    parts = [*sheets, ("styles", "styles.xml")]
    types = "".join(
        f'<Override PartName="/xl/{path}" ContentType="{_PART}.{kind}+xml"/>'
        for kind, path in [("sheet.main", "workbook.xml"), *parts]
    )
    rels = f'<Default Extension="rels" ContentType="{_RELATIONS_TYPE}"/>'
    tabs = "".join(
        f'<sheet name={quoteattr(name)} sheetId="{n}" r:id="rId{n}"/>' for n, name in enumerate(names, 1)
    )
    return {
        "[Content_Types].xml": f'<Types xmlns="{_SCHEMAS}/package/2006/content-types">{rels}{types}</Types>',
        "_rels/.rels": _relations([("officeDocument", "xl/workbook.xml")]),
        "xl/workbook.xml": f'<workbook {_MAIN} xmlns:r="{_RELATIONS}"><sheets>{tabs}</sheets></workbook>',
        "xl/_rels/workbook.xml.rels": _relations(parts),
        "xl/styles.xml": _STYLES,
    }


def _relations(parts: Sequence[tuple[str, str]]) -> str:
    each = "".join(
        f'<Relationship Id="rId{number}" Type="{_RELATIONS}/{kind}" Target="{path}"/>'
        for number, (kind, path) in enumerate(parts, 1)
    )
    return f'<Relationships xmlns="{_SCHEMAS}/package/2006/relationships">{each}</Relationships>'


def _worksheet(sheet: Sheet) -> Iterator[str]:
    least = sheet.widths or [NARROW] * len(sheet.header)
    sizes = [max(len(name) + 3, width) for name, width in zip(sheet.header, least, strict=True)]
    widths = "".join(
        f'<col min="{n}" max="{n}" width="{w}" customWidth="1"/>' for n, w in enumerate(sizes, 1)
    )
    yield (
        f'<worksheet {_MAIN}><sheetViews><sheetView workbookViewId="0"><pane ySplit="1" topLeftCell="A2" '
        f'activePane="bottomLeft" state="frozen"/></sheetView></sheetViews><cols>{widths}</cols><sheetData>'
        f"<row>{''.join(_text(name, style=4) for name in sheet.header)}</row>"
    )
    lines = (f"<row>{''.join(map(_cell, row))}</row>" for row in sheet.rows)
    yield from iter(lambda: "".join(islice(lines, ROWS_PER_CHUNK)), "")
    yield "</sheetData></worksheet>"


def _cell(value: object) -> str:
    if isinstance(value, datetime):
        return f'<c s="3"><v>{(value - _EPOCH) / _DAY}</v></c>'
    if isinstance(value, date):
        return f'<c s="2"><v>{(value - _EPOCH.date()).days}</v></c>'
    plain = plain_cell(value)
    if plain is None or plain == "":
        return "<c/>"
    if isinstance(plain, bool):
        return f'<c t="b"><v>{plain:d}</v></c>'
    if isinstance(plain, str) or (isinstance(plain, int) and abs(plain) >= 10**SHEET_DIGITS):
        return _text(str(plain))
    return f"<c><v>{plain}</v></c>"


def _text(value: str, style: int = 1) -> str:
    text = _UNWRITABLE.sub(lambda found: f"_x{ord(found[0]):04X}_", escape(value))
    return f'<c s="{style}" t="inlineStr"><is><t xml:space="preserve">{text}</t></is></c>'
