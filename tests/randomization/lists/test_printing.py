import pytest

from tests.support.pdfs import pdf_text
from trialsite.pdf import render_pdf

SOURCE = """#import "/house.typ": *
#import "beside.typ": word
#show: report.with(title: data.title)
#word #svg(data.svg)
#data-table(("Number", "Name"), data.rows)
"""
SVG = '<svg xmlns="http://www.w3.org/2000/svg" width="200" height="40"><text y="20">{}</text></svg>'


@pytest.fixture
def template(tmp_path):
    (tmp_path / "beside.typ").write_text('#let word = "Imported"')
    (tmp_path / "report.typ").write_text(SOURCE)
    return tmp_path / "report.typ"


def test_text_stays_text_and_each_page_has_its_headings_and_number(template):
    title = '#panic("x") *Ж* $β$ ≥ 5'
    pdf = render_pdf(template, {"title": title, "svg": SVG.format("Chart"), "rows": [[1, "é"]] * 60})
    text = pdf_text(pdf)
    first, second, _ = text.split("\f")
    assert all(part in first for part in (title, "Imported", "Chart", "Number", "Page 1 of 2"))
    assert "Number" in second and "Page 2 of 2" in second


@pytest.mark.parametrize(("title", "label"), [("中", "Chart"), ("Report", "中")])
def test_a_character_without_a_glyph_is_shown_by_its_number(template, no_fonts, title, label):
    text = pdf_text(render_pdf(template, {"title": title, "svg": SVG.format(label), "rows": []}))
    assert "[U+4E2D]" in text
    assert "The server has no font for some characters" in text
