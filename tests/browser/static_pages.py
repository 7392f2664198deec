"""Showing a page's HTML in Chromium without a server. One tab shows every page, since axe is slow to load."""

import re
from pathlib import Path
from urllib.parse import urlsplit

from django.contrib.staticfiles import finders

from tests.browser.conftest import PHONE

HOST = "testserver"
STYLE_SHEET = re.compile(r'<link rel="stylesheet" href="/static/([^"]+)">')
FONT_LINK = re.compile(r'<link [^>]*href="/static/fonts[^>]*>')
ADD_FONT = """async source => {
  const font = new FontFace("Noto Sans", `url(${source})`, {weight: "400 700"});
  document.fonts.add(await font.load());
}"""


class Tab:
    """A tab at a phone's width. `foreign` lists what the page last shown asked of other hosts."""

    def __init__(self, browser):
        self.page = browser.new_page(viewport=PHONE)
        self.foreign = []
        self.page.route("**", self._serve)
        self.page.goto(f"http://{HOST}/")
        # The font is loaded once. A page's own copy is optional, and on a busy machine could come too late.
        [latin] = Path(finders.find("fonts")).glob("noto-sans-latin-?.woff2")
        self.page.evaluate(ADD_FONT, f"/static/fonts/{latin.name}")

    def show(self, html):
        """Show a page. Its style sheets are written into it, which is quicker than answering for each."""
        self.foreign.clear()
        html = FONT_LINK.sub("", html)
        html = STYLE_SHEET.sub(lambda link: f"<style>{Path(finders.find(link[1])).read_text()}</style>", html)
        self.page.set_content(html)

    def _serve(self, route):
        url = urlsplit(route.request.url)
        if url.netloc != HOST:
            self.foreign.append(f"fetches {route.request.url}")
            route.abort()
        elif url.path.startswith("/static/"):
            route.fulfill(path=finders.find(url.path.removeprefix("/static/")))
        elif route.request.is_navigation_request():
            route.fulfill(content_type="text/html")
        else:
            route.abort()
