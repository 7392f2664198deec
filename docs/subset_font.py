"""Remake the small copies of the PDFs' font for pages and charts: `python -m docs.subset_font`.

The whole font is 2 MB. Pages get it in pieces, one for each script, and a browser fetches only the pieces
whose letters are on the page.
"""

import shutil
from io import BytesIO
from pathlib import Path

import fontpkg_noto_sans
from fontTools import subset
from fontTools.ttLib import TTFont
from fontTools.varLib.instancer import instantiateVariableFont

SOURCE = fontpkg_noto_sans.ROOT / "files" / "NotoSans[wdth,wght].ttf"
WEB = Path(__file__).parents[1] / "trialsite" / "web"
PAGE_FONTS = WEB / "static" / "fonts"
CHART_FONT = WEB / "fonts" / "noto-sans-metrics.ttf"
# Browsers keep the files for years. So raise this with any change to them, here and in templates/base.html.
EDITION = 1
# Where two pieces have a character, a browser takes it from the later one.
PIECES = {
    "cyrillic": "U+0301, U+0400-052F, U+2116",
    "greek": "U+0370-03FF",
    "latin-extended": "U+0100-036F, U+1E00-1EFF, U+20A0-20BF",
    "latin": "U+0020-007E, U+00A0-00FF, U+0152-0153, U+2010-203A, U+20AC, U+2122, U+2212",
}
# Ligatures are left out, as in the PDFs, so that each letter of a code can be told from the next.
FEATURES = ["ccmp", "kern", "locl", "mark", "mkmk"]
FAMILY_NAME_IDS = (1, 4, 16)
STYLE_SHEET_HEAD = """\
/* Made by docs/subset_font.py. Noto Sans is under the SIL Open Font License: see fonts/OFL.txt.
   With `optional`, a font that comes late is kept for the next page, so text never moves while it is read. */
"""
FONT_FACE = """\
@font-face {{
  font-family: "Noto Sans";
  font-weight: 400 700;
  font-display: optional;
  src: url("fonts/{name}") format("woff2");
  unicode-range: {characters};
}}
"""


def cut(characters: str, features: list[str], weight: int | tuple[int, int]) -> TTFont:
    """Make a copy of the font with only these characters, features and weights, at the normal width."""
    font = TTFont(SOURCE, recalcTimestamp=False)
    # Every name is kept, because the copyright and the licence are among them.
    subsetter = subset.Subsetter(subset.Options(layout_features=features, name_IDs=["*"]))
    subsetter.populate(unicodes=subset.parse_unicodes(characters))
    subsetter.subset(font)
    # The instancer needs the tables as they are read from a file.
    saved = BytesIO()
    font.save(saved)
    return instantiateVariableFont(TTFont(saved, recalcTimestamp=False), {"wdth": 100, "wght": weight})


def write_page_fonts() -> None:
    """Write each piece, and the style sheet that names them."""
    shutil.rmtree(PAGE_FONTS, ignore_errors=True)
    PAGE_FONTS.mkdir()
    shutil.copy(fontpkg_noto_sans.ROOT / "LICENSE", PAGE_FONTS / "OFL.txt")
    style_sheet = STYLE_SHEET_HEAD
    for piece, characters in PIECES.items():
        name = f"noto-sans-{piece}-{EDITION}.woff2"
        font = cut(characters, FEATURES, (400, 700))
        font.flavor = "woff2"
        font.save(PAGE_FONTS / name)
        style_sheet += FONT_FACE.format(name=name, characters=characters)
    (WEB / "static" / "fonts.css").write_text(style_sheet)


def write_chart_font() -> None:
    """Write the copy in which the server measures a chart's labels. The whole font is slow to measure in."""
    font = cut(", ".join(PIECES.values()), [], 400)
    # It has a name of its own, so that a whole Noto Sans on the machine is not taken in its place.
    for record in font["name"].names:
        if record.nameID in FAMILY_NAME_IDS:
            record.string = "Noto Sans Metrics"
    font.save(CHART_FONT)
    shutil.copy(fontpkg_noto_sans.ROOT / "LICENSE", CHART_FONT.with_name("OFL.txt"))


if __name__ == "__main__":
    write_page_fonts()
    write_chart_font()
