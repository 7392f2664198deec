"""Phrases shared by the refusals and warnings about a list."""

from collections.abc import Collection, Iterable
from itertools import islice

from trialsite.errors import Invalid
from trialsite.tables import quoted

SHOWN = 5


def some(phrases: Iterable[str], total: int, shown: int = SHOWN) -> str:
    more = f" and {total - shown:,} more" if total > shown else ""
    return ", ".join(islice(phrases, shown)) + more


def listed(texts: Collection[str]) -> str:
    return some(map(quoted, texts), len(texts), shown=16)


def stratum_name(levels: Iterable[str]) -> str:
    return quoted(" / ".join(levels))


def refuse(faults: Iterable[str]) -> None:
    """Name several faults at once, so that a file need not be sent again for each."""
    if found := list(islice(faults, SHOWN + 1)):
        raise Invalid(" ".join(found[:SHOWN]) + (" There are more faults." if len(found) > SHOWN else ""))
