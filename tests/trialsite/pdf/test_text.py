"""Users' text in any PDF: other scripts, missing fonts, and direction."""

import html
import re

import pytest

from tests.support.pdfs import pdf_text, poppler
from trialsite.pdf import fonts, render_pdf
from trialsite.pdf.text import distinct_names, isolated

SOURCE = """#import "/house.typ": *
#show: report.with(title: "Title")
#for line in data { if line.starts-with("<svg") { svg(line) } else { par(line) } }
"""
SVG = '<svg xmlns="http://www.w3.org/2000/svg" width="300" height="40"><text y="20">{}</text></svg>'
DRUG = "دواء"
PLACEBO = "وهمي"


@pytest.fixture
def printed(no_fonts, tmp_path):
    template = tmp_path / "lines.typ"
    template.write_text(SOURCE)
    return lambda *lines: render_pdf(template, lines)


def left_to_right(pdf):
    """Give the words of the line under the title as they stand on the paper. Arabic ones read "ar"."""
    boxes = poppler(pdf, "pdftotext", "-bbox", "-", "-").decode()
    words = re.findall(r'<word xMin="([\d.]+)" yMin="([\d.]+)"[^>]*>([^<]*)', boxes)
    placed = sorted((float(x), word) for x, y, word in words if 70 < float(y) < 400)
    line = html.unescape(" ".join(word for _, word in placed))
    visible = "".join(filter(str.isprintable, line))
    return " ".join(re.sub("[\u0600-\u06ff]+", "ar", visible).split())


@pytest.mark.parametrize("line", ["東京 1", SVG.format("東京 1")], ids=["text", "chart"])
def test_the_machines_font_is_used_for_what_it_has(printed, install_font, line):
    install_font("東京")
    assert "東京" in pdf_text(printed(line))
    assert "no font" not in pdf_text(printed(line))
    assert "東[U+5927]" in pdf_text(printed(line.replace("京", "大")))


def test_the_machines_fonts_are_not_read_for_a_pdf_that_does_not_need_them(printed):
    assert "Zürich Ж β ≥ 5 → 6" in pdf_text(printed("Zürich Ж β ≥ 5 → 6"))
    assert fonts.with_machines.cache_info().currsize == 0


@pytest.mark.parametrize(
    ("line", "shown"),
    [
        ("東京 1", "[U+6771 4EAC] 1"),
        ("ยิ", "[U+0E22 0E34]"),
        ("a😀", "a[U+1F600]"),
        ("a\ue000", "a[U+E000]"),
        ("a\ufffe", "a[U+FFFE]"),
        ('"\u0378\\', '"[U+0378]\\'),
    ],
)
def test_what_no_font_has_is_shown_by_number_and_explained(printed, line, shown):
    text = pdf_text(printed(line))
    assert shown in text
    assert "The server has no font for some characters" in text


def test_a_letter_and_an_accent_that_no_one_font_has_are_not_refused(printed, install_font):
    install_font("東京")
    assert "京" in pdf_text(printed("東\u0301\u0489 京"))


@pytest.mark.parametrize(
    ("line", "shown"),
    [
        (f"{DRUG} 10 mg", "10 mg ar"),
        (f"{DRUG} .5 ml", ".5 ml ar"),
        (f"{DRUG} 10-20 mg", "10-20 mg ar"),
        (f"Period 1: {isolated(f'{DRUG} 10 mg')}", "Period 1: 10 mg ar"),
        (f"Give them {DRUG} 10 mg", "Give them ar 10 mg"),
        (f"{isolated(f'{DRUG} 1')} then {isolated(f'{PLACEBO} 2')}", "1 ar then 2 ar"),
        (f"{isolated(f'{DRUG} 1')} > {isolated(f'{PLACEBO} 2')}", "1 ar > 2 ar"),
        (f"{isolated(DRUG)} (12) 30", "ar (12) 30"),
        ("P-\u202e21", "P-21"),
        ("\u206712 34", "12 34"),
    ],
)
def test_direction_neither_parts_a_dose_nor_reorders_what_is_around_it(printed, line, shown):
    assert left_to_right(printed(line)) == shown


@pytest.mark.parametrize(
    ("names", "codes", "shown"),
    [
        (["Aspirin", "安慰剂"], ["A", "B"], ["Aspirin", "B"]),
        (["B", "安慰剂"], ["A", "B"], ["A", "B"]),
        (["Drug", "Dr\u200bug"], ["A", "B"], ["A", "B"]),
        (["X", "X\u202e"], ["X", "X\u202e"], ["X (number 1)", "X (number 2)"]),
    ],
)
def test_no_two_arms_print_alike(no_fonts, names, codes, shown):
    assert distinct_names(names, codes) == shown
