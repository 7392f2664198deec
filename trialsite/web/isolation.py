"""Keeps the direction of each value on a page from changing how anything else is read.

A direction override can make `21-P` look like `P-12`, and an Arabic name pulls the number after it to its
other side. `Loader` therefore passes every `{{ value }}` in the text of a page through the filter `isolate`.
Attributes and text areas are left alone, so what is sent back or copied is exactly what is stored.
"""

import re

from django.template import Origin
from django.template.loaders import filesystem
from django.utils.safestring import SafeString

from trialsite.documents.direction import LEFT_TO_RIGHT_MARK, is_mostly_right_to_left, with_whole_quantities
from trialsite.documents.text import DIRECTION_CONTROL

# The blocks of Hebrew, Arabic and the other scripts that are written from right to left.
_RIGHT_TO_LEFT = re.compile(
    r"[\u0590-\u08ff\ufb1d-\ufdff\ufe70-\ufefc\U00010800-\U00010fff\U0001e800-\U0001efff]"
)
# These do what `<bdi>` does, and work in a page's title and in a list of options too.
_START_ISOLATE = "\u2068"
_END_ISOLATE = "\u2069"
_ISOLATED = rf"{_START_ISOLATE}(?:{LEFT_TO_RIGHT_MARK}|(?!{DIRECTION_CONTROL.pattern})[^<])*{_END_ISOLATE}"
# In markup: a text area, whose content is sent back, a tag, or a value that is isolated already.
_FINISHED = re.compile(rf"(<textarea.*?</textarea>|<[^>]*>|{_ISOLATED})", re.DOTALL)
# In a template: a text area, Django's tags, comments and variables, and the brackets of HTML's tags.
_TOKEN = re.compile(r"<textarea(?s:.*?)</textarea>|\{%.*?%\}|\{#.*?#\}|\{\{(?P<variable>.*?)\}\}|[<>]")


def isolate(value: object) -> object:
    """Remove a value's direction controls, and set it apart if it has letters that run from right to left.

    In markup, such as a form's field, the controls are removed from the text between the tags.
    """
    if hasattr(value, "__html__"):
        return SafeString(_without_controls(value.__html__()))
    text = str(value)
    if text.isascii():
        # A number or a date is left for Django to write.
        return value
    text = DIRECTION_CONTROL.sub("", text)
    if not _RIGHT_TO_LEFT.search(text):
        return text
    # An isolate takes the direction of its first letter. An English sentence may begin with an Arabic name.
    first = "" if is_mostly_right_to_left(text) else LEFT_TO_RIGHT_MARK
    return f"{_START_ISOLATE}{first}{with_whole_quantities(text)}{_END_ISOLATE}"


def _without_controls(markup: str) -> str:
    if markup.isascii() or not DIRECTION_CONTROL.search(markup):
        return markup
    pieces = _FINISHED.split(markup)
    pieces[::2] = [DIRECTION_CONTROL.sub("", text) for text in pieces[::2]]
    return "".join(pieces)


class Loader(filesystem.Loader):
    """Loads templates from the project's folder, and adds `isolate` to the variables in a page's text."""

    def get_contents(self, origin: Origin) -> str:
        source = super().get_contents(origin)
        return _with_isolation(source) if origin.name.endswith(".html") else source


def _with_isolation(source: str) -> str:
    is_inside_tag = False

    def rewrite(token: re.Match[str]) -> str:
        nonlocal is_inside_tag
        if token[0] in ("<", ">"):
            is_inside_tag = token[0] == "<"
        if token["variable"] is None or is_inside_tag:
            return token[0]
        return "{{ " + token["variable"].strip() + "|isolate }}"

    return _TOKEN.sub(rewrite, source)
