"""The font, and how charts and tables fit a phone and a desktop."""

import re
from functools import partial

import pytest
from django.template import Context, Template

from assessment.procedures import charts, shapes
from tests.browser.inspection import faults_of
from tests.browser.static_pages import Tab
from trialsite.web.charts import chart

pytestmark = pytest.mark.browser

LONG_NAME = "Minimization over Site, Sex, Age in years, WHO performance status, Time since injury (p 0.8)"
PAGE = """{% extends "base.html" %}{% block content %}
<div class="columns">{% for chart in charts %}<section>{{ chart }}</section>{% endfor %}</div>
{% table "Sites" two_line=True %}
  <thead><tr><th>Site</th><th>Patients</th><th>Status</th></tr></thead>
  <tr><th scope="row">North</th><td data-label="Patients">12</td><td class="corner">Open</td></tr>
{% endtable %}{% endblock %}"""
MEASURE_CHARTS = """() => [...document.querySelectorAll(".chart svg")]
  .filter(svg => svg.clientWidth)
  .map(svg => ({
    share: svg.clientWidth / svg.closest("section").clientWidth,
    letters: 13 * svg.clientWidth / svg.viewBox.baseVal.width,
  }))"""


def test_charts_fill_their_columns_legibly_and_rows_fold_only_on_a_phone(browser):
    rows = shapes.numbered_rows([(LONG_NAME, {"mean": 12, "q95": 30}), ("Blocks", {"mean": 0, "q95": 0})])
    series = {LONG_NAME: [1000, 2000], "Blocks": [3000, 1000]}
    drawn = [
        chart(partial(shapes.bars, rows), "Bars"),
        chart(partial(charts.by_position, series, "Y"), "Lines"),
    ]
    tab = Tab(browser)
    tab.show(Template(PAGE).render(Context({"charts": drawn})))
    assert tab.page.evaluate("[...document.fonts].map(font => font.status)") == ["loaded"]
    for width, is_folded in [(360, True), (800, False), (1280, False)]:
        tab.page.set_viewport_size({"width": width, "height": 740})
        assert faults_of(tab.page) == []
        shown = tab.page.evaluate(MEASURE_CHARTS)
        assert [size["share"] for size in shown] == [1, 1]
        assert all(12.5 < size["letters"] < 16 for size in shown)
        name, patients, status = (cell.bounding_box() for cell in tab.page.locator("tbody tr > *").all())
        assert status["y"] == pytest.approx(name["y"], abs=4)
        assert (patients["y"] >= name["y"] + name["height"]) == is_folded
    tab.page.close()


def test_the_font_is_small_kept_by_browsers_and_comes_with_its_licence(client, db):
    preloaded = re.search(r'rel="preload" href="/static/([^"]+)"', client.get("/sign-in/").text)[1]
    names = re.findall(r'url\("([^"]+)"\)', client.get("/static/fonts.css").getvalue().decode())
    fonts = {name: client.get(f"/static/{name}") for name in names}
    assert int(fonts[preloaded]["Content-Length"]) < 25_000
    for font in fonts.values():
        assert font.getvalue().startswith(b"wOF2")
        assert "immutable" in font["Cache-Control"]
    assert b"SIL Open Font License" in client.get("/static/fonts/OFL.txt").getvalue()
