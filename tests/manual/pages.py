"""The manual's pages, and the examples on them."""

import re
from textwrap import dedent

from tests.support.harness import ROOT

PAGES = {
    page.stem: page
    for page in [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted(ROOT.glob("docs/**/*.md"))]
}
FENCE = re.compile(r"^ *```(\w*)\n(.*?)^ *```", re.DOTALL | re.MULTILINE)


def examples(page, language):
    """In their order. Unpack them all, so that a new one cannot go unnoticed."""
    return [dedent(text) for kind, text in FENCE.findall(PAGES[page].read_text()) if kind == language]
