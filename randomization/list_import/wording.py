"""Phrases shared by the refusals and warnings about a list."""

from collections.abc import Collection, Iterable
from itertools import islice

from trialsite.errors import Invalid
from trialsite.tables import quoted

SHOWN = 5
SHOWN_IN_QUOTES = 16


def first_few(phrases: Iterable[str], total: int, shown: int = SHOWN) -> str:
    """Join the first `shown` of `total` phrases with commas, and say how many more there are."""
    more = f" and {total - shown:,} more" if total > shown else ""
    return ", ".join(islice(phrases, shown)) + more


def listed(texts: Collection[str]) -> str:
    """Quote the texts and join them with commas. A long list is cut short."""
    return first_few(map(quoted, texts), len(texts), shown=SHOWN_IN_QUOTES)


def stratum_name(levels: Iterable[str]) -> str:
    return quoted(" / ".join(levels))


def refuse(faults: Iterable[str]) -> None:
    """Raise a refusal if there are any faults.

    It names several at once, so that a file need not be sent again for each.
    """
    found = list(islice(faults, SHOWN + 1))
    if not found:
        return
    message = " ".join(found[:SHOWN])
    if len(found) > SHOWN:
        message += " There are more faults."
    raise Invalid(message)
