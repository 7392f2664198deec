"""Printable copies of a list."""

from collections.abc import Iterator
from dataclasses import replace
from html import escape

from randomization.lists.listing import Listing, Stratum
from randomization.lists.sheets import Cell, Sheet
from trialsite.errors import TooLarge
from trialsite.pdf import TEMPLATES, render_pdf
from trialsite.pdf.text import distinct_names, isolated

MAX_PDF_ENTRIES = 10_000
# A crossover's entry names every arm. Beyond this length it gives their codes, which the protocol explains.
_MOST_CHARACTERS_IN_ENTRY = 250

_STYLE = """
body { margin: 2rem; font: 10.5pt/1.4 system-ui, sans-serif; color: #1c2830; overflow-wrap: anywhere; }
h2, caption { break-after: avoid; }
section + section { break-before: page; }
dl { display: grid; grid-template-columns: max-content 1fr; gap: .2rem 1.5rem; }
dt, caption, small { color: #53626c; }
dd { margin: 0; }
table { width: 100%; margin-bottom: .6rem; border-collapse: collapse; table-layout: fixed; }
table.block { border: 1px solid; break-inside: avoid; }
caption { font-size: 85%; text-align: left; }
tr { break-inside: avoid; }
td { padding: .2rem .4rem; vertical-align: top; }
small { display: inline-block; min-width: 2em; }
code { font: bold 100% ui-monospace, monospace; white-space: nowrap; }
@media print { body { margin: 0; } }
"""
_LANDSCAPE = "@page { size: landscape; } body { font-size: 8.5pt; }"
_MAX_UPRIGHT_COLUMNS = 5


def text_lines(sheet: Sheet) -> Iterator[str]:
    """Write the list as plain text in aligned columns, piece by piece."""
    listing = sheet.listing
    heading = [
        listing.title,
        "",
        *sheet.notes,
        *(f"{term}: {value}" for term, value in sheet.facts),
        sheet.key,
    ]
    yield "\n".join(heading) + "\n"
    number_width = len(str(max(map(len, listing.strata))))
    arm_width = 0 if sheet.layout.blinded else max(map(len, listing.arm_names))
    for stratum in listing.strata:
        if stratum.levels:
            yield f"\nStratum {listing.name_of(stratum)}\n"
        for caption, rows in sheet.groups(stratum):
            yield f"\n{caption}\n" if caption else "\n"
            for row in rows:
                cells = (f"{number:>{number_width}}  {code}  {arm:{arm_width}}" for number, code, arm in row)
                yield "   ".join(cells).rstrip() + "\n"


def html_parts(sheet: Sheet) -> Iterator[str]:
    """Write the list, piece by piece, as one HTML file that needs no other file."""
    listing = sheet.listing
    columns = sheet.layout.columns
    style = _STYLE
    if columns > _MAX_UPRIGHT_COLUMNS:
        style += _LANDSCAPE
    yield (
        '<!doctype html>\n<html lang="en"><head><meta charset="utf-8">'
        f'<meta name="viewport" content="width=device-width"><title>{escape(listing.title)}</title>'
        f"<style>{style}</style></head>\n"
        f"<body><h1>{escape(listing.title)}</h1>\n"
    )
    yield from (f"<p>{escape(note)}</p>\n" for note in sheet.notes)
    if facts := "".join(f"<dt>{term}</dt><dd>{escape(value)}</dd>" for term, value in sheet.facts):
        yield f"<dl>{facts}</dl>\n"
    yield f"<p>{sheet.key}</p>\n"
    for stratum in listing.strata:
        heading = f"<h2>{escape(listing.name_of(stratum))}</h2>\n" if stratum.levels else ""
        yield f"<section>{heading}"
        for caption, rows in sheet.groups(stratum):
            yield f'<table class="block"><caption>{caption}</caption>\n' if caption else "<table>\n"
            yield from (_html_row(row, columns) for row in rows)
            yield "</table>\n"
        yield "</section>\n"
    yield "</body></html>\n"


def pdf_bytes(sheet: Sheet) -> bytes:
    """Typeset the list as a PDF. Refuse one of more than `MAX_PDF_ENTRIES` entries."""
    listing = sheet.listing
    if len(listing) > MAX_PDF_ENTRIES:
        raise TooLarge(f"A PDF holds at most {MAX_PDF_ENTRIES:,} entries. Print the HTML copy instead.")
    names = [arm.name for arm in listing.protocol.arms]
    codes = [arm.code for arm in listing.protocol.arms]
    sheet = replace(sheet, listing=_with_arm_names(listing, distinct_names(names, codes)))
    entries = sheet
    if max(map(len, sheet.listing.arm_names)) > _MOST_CHARACTERS_IN_ENTRY:
        entries = replace(sheet, listing=_with_arm_names(listing, distinct_names(codes, codes)))
    strata = [
        (_stratum_heading(listing, stratum), list(entries.groups(stratum))) for stratum in listing.strata
    ]
    data = {
        "title": listing.title,
        "notes": sheet.notes,
        "facts": sheet.facts,
        "key": sheet.key,
        "columns": sheet.layout.columns,
        "landscape": sheet.layout.columns > _MAX_UPRIGHT_COLUMNS,
        "strata": strata,
    }
    return render_pdf(TEMPLATES / "lists" / "list.typ", data)


def _with_arm_names(listing: Listing, names: list[str]) -> Listing:
    """Copy a list, with other names for its arms."""
    arms = listing.protocol.arms
    renamed = tuple(arm.model_copy(update={"name": name}) for arm, name in zip(arms, names, strict=True))
    return replace(listing, protocol=listing.protocol.model_copy(update={"arms": renamed}))


def _stratum_heading(listing: Listing, stratum: Stratum) -> str:
    """Name a stratum so that each level stays with its factor, whichever way they are written."""
    pairs = zip(listing.protocol.strata, stratum.levels, strict=True)
    return "; ".join(isolated(f"{factor}: {level}") for factor, level in pairs)


def _html_row(row: list[Cell], columns: int) -> str:
    cells = (
        f"<td><small>{number}</small> <code>{code}</code> {escape(arm)}</td>" for number, code, arm in row
    )
    empty_cells = "<td></td>" * (columns - len(row))
    return f"<tr>{''.join(cells)}{empty_cells}</tr>\n"
