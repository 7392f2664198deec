"""Cleans the sites, arms and factors that are entered, and refuses those that a reader could not tell apart.

This is not part of their documents, because those also read what is stored, which must stay as it is.
"""

from collections.abc import Iterable, Sequence

from trialsite.documents import Document, parse
from trialsite.documents.text import as_seen, tidy, visible
from trialsite.errors import Invalid
from trialsite.trials.definition import Arm, NewSite
from trialsite.trials.entry_form.factors import Factor
from trialsite.trials.entry_form.fields import FormField


def cleaned_sites(sites: Sequence[NewSite]) -> list[NewSite]:
    """Give the sites with codes that can be typed, and without invisible characters in their names."""
    cleaned = []
    for site in sites:
        texts = {"code": tidy(site.code), "name": visible(site.name or site.code)}
        cleaned.append(parse(NewSite, dict(site) | texts))
    return cleaned


def cleaned_items(items: Sequence[Document]) -> list[Document]:
    """Give the items of one of a trial's lists without invisible characters in their names.

    The codes of arms and the levels of factors are kept as given, as lists and kits refer to them exactly.
    """
    named = [item for item in items if isinstance(item, Arm | Factor | FormField)]
    if not named:
        return list(items)
    _require_told_apart((item.code for item in named), "code")
    _require_told_apart((item.name for item in named), "name")
    for item in named:
        if isinstance(item, Factor):
            _require_told_apart(item.levels, "level")
        elif isinstance(item, FormField):
            _require_told_apart(item.choices, "choice")
    return [item.model_copy(update={"name": visible(item.name)}) for item in named]


def looks_like_another(added: Iterable[str], stored: Iterable[str]) -> bool:
    """Say whether an added text looks the same as a stored one, or as another that is added."""
    seen = {as_seen(text) for text in stored}
    for look in map(as_seen, added):
        if look in seen:
            return True
        seen.add(look)
    return False


def _require_told_apart(texts: Iterable[str], what: str) -> None:
    """Refuse two spellings that look the same. The document itself refuses a plain repeat."""
    spellings: dict[str, str] = {}
    for text in texts:
        first = spellings.setdefault(as_seen(text), text)
        if first.casefold() != text.casefold():
            raise Invalid(
                f"The {what} {tidy(text)!r} is used twice. The two differ only in their spaces or in "
                "characters that cannot be seen."
            )
