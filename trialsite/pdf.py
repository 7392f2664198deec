"""Renders PDFs from Typst templates.

A template starts with `#import "/house.typ": *`, which gives it `data` and the house style of
templates/pdf/house.typ. Users' text reaches a template only in `data`, so it is never read as markup. Charts
and barcodes go there too, as the text of an SVG. A template can import the files beside it, and no others.
"""

import json
import re
from functools import cache
from pathlib import Path

import fontpkg_noto_sans
import typst

from trialsite.errors import Invalid

TEMPLATES = Path(__file__).resolve().parents[1] / "templates"
_HOUSE_STYLE = TEMPLATES / "pdf" / "house.typ"
_MISSING_GLYPH = re.compile(r'the text `"(.*)"` could not be displayed')


def render_pdf(template: Path, data: object) -> bytes:
    """Render a PDF/A file from a template and a JSON value. A relative `template` is under templates/.

    A character that no bundled font has is refused, since a blank in its place could change an arm's name.
    """
    template = TEMPLATES / template
    try:
        return typst.compile(
            {"main.typ": template.read_bytes(), "house.typ": _HOUSE_STYLE.read_bytes()},  # type: ignore[call-overload]
            root=template.parent,
            font_paths=_fonts(),
            sys_inputs={"data": json.dumps(data, allow_nan=False)},
            # Only an archival standard makes Typst report missing glyphs.
            pdf_standards=["a-2b"],
            # Tags make a long table ten times as large and as slow.
            pdf_tags=False,
        )
    except typst.TypstError as error:
        if missing := _MISSING_GLYPH.search(error.message):
            raise Invalid(
                f"A PDF cannot show “{missing[1][:20]}”: its fonts have Latin, Greek and Cyrillic letters. "
                "Use another format, or spell that text in those letters."
            ) from None
        raise


@cache
def _fonts() -> typst.Fonts:
    """Load Noto Sans, and Typst's embedded fonts for the signs that it lacks, such as ≥ and →."""
    folder = fontpkg_noto_sans.ROOT / "files"
    return typst.Fonts(include_system_fonts=False, include_embedded_fonts=True, font_paths=[folder])
