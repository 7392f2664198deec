"""Make the parts of a PDF, in the form that templates/reports/report.typ takes."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any

from trialsite.web.charts import svg

Block = dict[str, Any]
Blocks = Iterator[Block]
# This makes a site's label from its code and its name.
SiteLabel = Callable[[str, str], str]


def heading(words: str) -> Block:
    return {"kind": "heading", "words": words}


def text(words: str) -> Block:
    return {"kind": "text", "words": words}


def hint(words: str) -> Block:
    """Make a line that explains the table or chart beside it."""
    return {"kind": "hint", "words": words}


def note(words: str) -> Block:
    """Make a warning that stands out from the text."""
    return {"kind": "note", "words": words}


def facts(pairs: Iterable[tuple[str, str]]) -> Block:
    """Make a list of labels, each with its value."""
    return {"kind": "facts", "pairs": list(pairs)}


def table(headings: Sequence[str], rows: Iterable[Sequence[str]], *, prose: bool = False) -> Block:
    """Make a table. A row of one cell is a subheading. With `prose`, the last column holds sentences."""
    return {"kind": "table", "headings": headings, "rows": list(rows), "prose": prose}


def charts(*titled: tuple[str, dict[str, Any]]) -> Block:
    """Draw charts, each given as a title and its Vega-Lite."""
    drawn = [(title, svg(spec)) for title, spec in titled]
    return {"kind": "charts", "charts": drawn}
