"""Fixtures that decide which fonts the machine has, for tests that print other scripts in a PDF."""

import pytest
from fontTools.fontBuilder import FontBuilder
from fontTools.pens.ttGlyphPen import TTGlyphPen

from trialsite.pdf import fonts


@pytest.fixture
def no_fonts(monkeypatch, tmp_path):
    """The machine's fonts are those in one folder, which is empty. Gives the folder."""
    folder = tmp_path / "fonts"
    folder.mkdir()
    settings = tmp_path / "fonts.conf"
    settings.write_text(f"<fontconfig><dir>{folder}</dir></fontconfig>")
    monkeypatch.setenv("FONTCONFIG_FILE", str(settings))
    fonts.with_machines.cache_clear()
    yield folder
    fonts.with_machines.cache_clear()


@pytest.fixture
def install_font(no_fonts):
    """`install_font("東京")` gives the machine a font that has those characters and no others."""

    def install(characters):
        glyph_names = {ord(character): f"u{ord(character):X}" for character in characters}
        order = [".notdef", *glyph_names.values()]
        builder = FontBuilder(unitsPerEm=1000)
        builder.setupGlyphOrder(order)
        builder.setupCharacterMap(glyph_names)
        builder.setupGlyf({name: triangle() for name in order})
        builder.setupHorizontalMetrics(dict.fromkeys(order, (1000, 100)))
        builder.setupHorizontalHeader(ascent=800, descent=-200)
        builder.setupNameTable({"familyName": "Triangles", "styleName": "Regular", "psName": "Triangles"})
        builder.setupOS2(fsType=0, sTypoAscender=800, sTypoDescender=-200, sCapHeight=700)
        builder.setupPost()
        builder.save(no_fonts / "triangles.ttf")

    return install


def triangle():
    pen = TTGlyphPen(None)
    pen.moveTo((100, 0))
    pen.lineTo((500, 700))
    pen.lineTo((900, 0))
    pen.closePath()
    return pen.glyph()
