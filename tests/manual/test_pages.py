"""What the manual points to exists."""

import re
from pathlib import Path

import pytest

from tests.manual.pages import FENCE, PAGES
from tests.support.harness import ROOT

# These install, test or measure the whole product.
RUN_BY_HAND = {("README", "sh"), ("faults", "sh"), ("extending", "sh")}


def prose(page):
    return FENCE.sub("", page.read_text())


def anchors(page):
    headings = re.findall(r"^#+ (.*)", prose(page), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES.values(), ids=PAGES)
def test_every_link_and_every_named_source_file_exists(page):
    for path, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", prose(page)):
        target = page.parent / path if path else page
        assert target.exists(), path
        assert not anchor or anchor in anchors(target), (path, anchor)
    for path in re.findall(r"`(\w+/[\w/]+\.(?:py|sql|yaml))`", prose(page)):
        assert (ROOT / path).exists(), path


def test_no_two_pages_have_the_same_name():
    # Tests ask for a page by its name alone, so one of the two would go unchecked.
    assert set(ROOT.glob("docs/*/*.md")) <= set(PAGES.values())


def test_every_example_is_run_by_a_test():
    tests = "".join(file.read_text() for file in Path(__file__).parent.glob("*.py"))
    shown = {
        (name, language) for name, page in PAGES.items() for language, _ in FENCE.findall(page.read_text())
    }
    assert shown - set(re.findall(r'examples\("([\w-]+)", "(\w+)"\)', tests)) == RUN_BY_HAND


@pytest.mark.parametrize("guide", sorted(ROOT.glob("docs/guides/*.md")), ids=lambda guide: guide.stem)
def test_a_guide_shows_no_code_and_no_route(guide):
    assert re.findall(r"```|/api/|\bcurl\b|\b(?:GET|POST) ", guide.read_text()) == []


def test_the_rows_of_each_table_have_as_many_cells_as_its_headings():
    uneven = []
    for name, page in PAGES.items():
        for table in re.findall(r"(?:^\|.*\n)+", prose(page), re.MULTILINE):
            headings, *rows = table.replace(r"\|", "").splitlines()
            uneven += [(name, row) for row in rows if row.count("|") != headings.count("|")]
    assert uneven == []
