"""Reads the tags of a page or a form."""

from html.parser import HTMLParser


class Markup(HTMLParser):
    """The tags of some HTML, each with its attributes."""

    def __init__(self, text):
        super().__init__()
        self.tags = []
        self.feed(text)

    def handle_starttag(self, tag, attrs):
        self.tags.append((tag, dict(attrs)))

    def all(self, *wanted):
        return [attributes for tag, attributes in self.tags if tag in wanted]

    def field_names(self):
        return [attributes["name"] for attributes in self.all("input", "select", "textarea")]
