"""Charts' labels: plain numbers, whole names, and the font that they are measured in."""

import re
from pathlib import Path

import fontpkg_noto_sans
import pytest
from defusedxml import ElementTree
from fontTools.ttLib import TTFont

from trialsite.web import charts

LONG_NAME = "Minimization over Site, Sex, Age in years, WHO performance status, Время от начала (p 0.8)"


@pytest.fixture(scope="module")
def true_width():
    """Gives a label's width from the whole font's own table."""
    font = TTFont(Path(fontpkg_noto_sans.ROOT) / "files" / "NotoSans[wdth,wght].ttf")
    glyphs = font.getBestCmap()
    return lambda text: sum(font["hmtx"][glyphs[ord(letter)]][0] for letter in text) * 13 / 1000


def labels_of(values):
    spec = {
        "data": {"values": [{"y": value} for value in values]},
        "mark": "point",
        "encoding": {"y": {"field": "y", "type": "quantitative", "title": None, "scale": {"zero": False}}},
    }
    return [text.text for text in ElementTree.fromstring(charts.svg(spec)).findall(".//{*}text")]


@pytest.mark.parametrize(
    ("values", "label"),
    [([0, 50], "10"), ([0, 5e6], "2,000,000"), ([0, 5e-7], "0.0000001"), ([0.25, 0.25], "0.25")],
)
def test_an_axis_has_plain_numbers(values, label):
    assert label in labels_of(values)


def test_labels_are_measured_in_noto_sans(true_width):
    spec = {
        "data": {"values": [{"name": "Minimization over site, sex and age"}]},
        "mark": "point",
        "encoding": {"y": {"field": "name", "title": None, "axis": {"labelLimit": 0}}},
    }
    axis_starts_at = float(re.search(r"translate\(([\d.]+)", charts.svg(spec))[1])
    # Vega's margin, tick and gap take 12 pixels. In Liberation Sans the label is 12 pixels shorter.
    assert axis_starts_at - 12 == pytest.approx(true_width("Minimization over site, sex and age"), abs=3)


@pytest.mark.parametrize("name", [LONG_NAME, LONG_NAME.upper(), "W" * 60])
def test_a_long_name_is_broken_into_lines_that_fit(true_width, name):
    lines = charts.wrapped(name, 230).split("\n")
    assert "".join(lines).replace(" ", "") == name.replace(" ", "")
    assert max(map(true_width, lines)) <= 230


def test_a_name_too_long_for_any_chart_says_that_it_goes_on():
    lines = charts.wrapped(LONG_NAME * 20, 230).split("\n")
    assert len(lines) == 5
    assert lines[-1].endswith("…")
