"""Finds the manual's files, and turns a page's Markdown into HTML."""

import posixpath
import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from pathlib import Path

from django.conf import settings
from django.urls import reverse
from django.utils.html import format_html
from django.utils.safestring import SafeString, mark_safe
from markdown_it import MarkdownIt
from markdown_it.token import Token

from trialsite.errors import NotFound

CONTENTS = "contents"

# Without "html", anything that looks like a tag is shown as text.
_MARKDOWN = MarkdownIt("commonmark", {"html": False}).enable("table")


@dataclass(frozen=True)
class Heading:
    """A heading of a page. `level` is 1 for the title."""

    level: int
    text: str
    anchor: str


@dataclass(frozen=True)
class Page:
    """One page of the manual. `html` is all that follows its title."""

    title: Heading
    headings: list[Heading]
    html: SafeString

    @property
    def sections(self) -> list[Heading]:
        return [heading for heading in self.headings if heading.level == 2]


@cache
def page_files() -> dict[str, Path]:
    """Map each page's name, such as "guides/clerk", to its file."""
    folder = settings.ROOT / "docs"
    return {file.relative_to(folder).with_suffix("").as_posix(): file for file in folder.rglob("*.md")}


def picture_file(name: str) -> Path:
    """Give the file of the picture with this name, or refuse."""
    for file in (settings.ROOT / "docs" / "images").glob("*.png"):
        if file.stem == name:
            return file
    raise NotFound("The manual has no such picture.")


def address(name: str, anchor: str = "") -> str:
    """Give the address of a page, or of a heading on it."""
    page = reverse("manual") if name == CONTENTS else reverse("manual-page", args=name.split("/"))
    return f"{page}#{anchor}" if anchor else page


def read(name: str) -> Page:
    """Give the page with this name, or refuse."""
    if name not in page_files():
        raise NotFound("The manual has no such page.")
    return _rendered(name)


@cache
def _rendered(name: str) -> Page:
    tokens = _MARKDOWN.parse(page_files()[name].read_text(encoding="utf-8"))
    title, *headings = _mark_headings(tokens)
    for token in tokens:
        _follow_links(token.children or [], name)
    # The title is three tokens: its opening, its text and its end.
    body = _with_scrolling(tokens[3:], title.text)
    return Page(title, headings, mark_safe(_MARKDOWN.renderer.render(body, _MARKDOWN.options, {})))


def _mark_headings(tokens: Sequence[Token]) -> list[Heading]:
    """Give each heading the id that Git hosts give it, so that one link works in both places."""
    headings = []
    for at, token in enumerate(tokens):
        if token.type == "heading_open":
            text = "".join(part.content for part in tokens[at + 1].children or [])
            anchor = re.sub(r"[^\w -]", "", text).lower().replace(" ", "-")
            token.attrSet("id", anchor)
            headings.append(Heading(int(token.tag[1]), text, anchor))
    return headings


def _follow_links(parts: Sequence[Token], name: str) -> None:
    """Turn links to files into addresses. Of a link to a file outside the manual, only the words stay."""
    is_served = True
    for part in parts:
        if part.type == "image":
            part.attrSet("src", reverse("manual-picture", args=[Path(str(part.attrs["src"])).stem]))
        elif part.type == "link_open":
            path, _, anchor = str(part.attrs["href"]).partition("#")
            target = posixpath.normpath(posixpath.join(posixpath.dirname(name), path)).removesuffix(".md")
            is_served = not path or target in page_files()
            if path and is_served:
                part.attrSet("href", address(target, anchor))
        if part.type in ("link_open", "link_close"):
            part.hidden = not is_served


def _with_scrolling(tokens: Sequence[Token], title: str) -> list[Token]:
    """Let each table and each example scroll by itself on a narrow screen, also by keyboard."""
    result = []
    table_count = 0
    for token in tokens:
        # The Content Security Policy forbids the style with which Markdown aligns a column.
        if token.attrs.pop("style", None) == "text-align:right":
            token.attrSet("class", "number")
        if token.type == "table_open":
            table_count += 1
            region = '<div class="scroll" role="region" tabindex="0" aria-label="Table {} of {}">'
            result += [_markup(format_html(region, table_count, title)), token]
        elif token.type == "table_close":
            result += [token, _markup("</div>")]
        elif token.type == "fence":
            result.append(_markup(format_html('<pre tabindex="0"><code>{}</code></pre>', token.content)))
        else:
            result.append(token)
    return result


def _markup(html: str) -> Token:
    return Token("html_block", "", 0, content=html)
