"""A long PDF is made by a process of its own, within limits."""

import pytest

from tests.support.pdfs import pdf_text
from trialsite import pdf
from trialsite.errors import TooLarge

LONG = "word " * 3000
START = '#import "/house.typ": *\n#show: report.with(title: "Title")\n'


@pytest.fixture
def render(tmp_path):
    def render(source, text=LONG):
        template = tmp_path / "long.typ"
        template.write_text(START + source)
        return pdf.render_pdf(template, text)

    return render


def test_a_long_pdf_is_made_elsewhere_with_the_same_fonts(render, install_font, monkeypatch):
    install_font("東")
    monkeypatch.delattr("typst.compile")
    text = pdf_text(render("#data", f"{LONG}東京"))
    assert text.count("word") == 3000
    assert "東[U+4EAC]" in text


def test_a_pdf_that_takes_too_long_is_ended(render, monkeypatch):
    monkeypatch.setattr(pdf, "MAX_SECONDS", 0.3)
    with pytest.raises(TooLarge, match=r"more than 0\.3 seconds"):
        render("#for _ in range(100000) { for _ in range(100000) {} }")


def test_a_pdf_that_takes_too_much_memory_is_ended(render, monkeypatch):
    monkeypatch.setattr(pdf, "MAX_MEMORY_BYTES", 300_000_000)
    with pytest.raises(TooLarge, match="more memory"):
        render("#(data * 30000).len()")


def test_a_fault_in_a_template_is_not_taken_for_a_limit(render):
    with pytest.raises(RuntimeError, match="unknown variable: nothing"):
        render("#nothing")
