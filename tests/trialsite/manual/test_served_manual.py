"""The manual as the product serves it."""

import re

import pytest
from django.test import Client

from tests.manual.pages import PAGES
from tests.support.factories import text_of
from tests.support.harness import ROOT
from trialsite.manual import pages, sections

pytestmark = pytest.mark.django_db


def test_a_visitor_reaches_every_page_from_the_contents_and_no_link_or_picture_is_broken():
    visitor = Client()
    seen = {}
    links = set()
    waiting = ["/manual/"]
    while waiting:
        url = waiting.pop()
        if url in seen:
            continue
        answer = visitor.get(url)
        assert answer.status_code == 200, url
        if url.endswith(".png"):
            seen[url] = answer.getvalue()
            assert seen[url].startswith(b"\x89PNG")
            continue
        seen[url] = text_of(answer)
        article = seen[url].partition("<article>")[2].partition("</article>")[0]
        assert " style=" not in article, url
        for path, anchor in re.findall(r'<(?:a href|img src)="([^"#]*)#?([^"]*)"', article):
            links.add((path or url, anchor))
            waiting.append(path or url)
    files = ROOT.glob("docs/*/*.md")
    assert set(seen) >= {f"/manual/{file.parent.name}/{file.stem}/" for file in files}
    assert [(path, anchor) for path, anchor in links if anchor and f'id="{anchor}"' not in seen[path]] == []


def test_a_link_to_a_file_that_is_not_served_keeps_its_words():
    assert "[Contributing](../../CONTRIBUTING.md)" in PAGES["architecture"].read_text()
    assert "and Contributing leads to" in pages.read("developing/architecture").html


@pytest.mark.parametrize("path", ["guides/nothing/", "images/nothing.png", "../README/", "images/home/"])
def test_nothing_but_the_manuals_pages_and_pictures_is_served(path):
    assert Client().get(f"/manual/{path}").status_code == 404


def test_each_section_that_a_page_leads_to_exists():
    for section in sections.ROUTES_BY_SECTION:
        name, _, anchor = section.partition("#")
        assert anchor in ["", *(heading.anchor for heading in pages.read(name).headings)], section


def test_help_leads_to_the_section_of_the_page(trial):
    page = text_of(trial.page("investigator", "enrol/"))
    assert '<a href="/manual/guides/investigator/#enrol-a-patient">Help</a>' in page
