"""Finding roles and sites by the words that people type for them."""

import re
import unicodedata
from bisect import bisect_left
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field

from trialsite.documents.text import Spellings, as_seen
from trialsite.tables import normalize, quoted
from trialsite.trials import cover
from trialsite.trials.models import Site
from trialsite.trials.roles import Role

# Job titles such as "research nurse" are missing on purpose: they do not say what a person may do.
_OTHER_NAMES = {
    Role.COORDINATOR: ("trial coordinator",),
    Role.INVESTIGATOR: (
        "principal investigator",
        "PI",
        "site investigator",
        "co-investigator",
        "sub-investigator",
    ),
    Role.PHARMACIST: ("trial pharmacist", "site pharmacist", "unblinded pharmacist"),
    Role.STATISTICIAN: ("trial statistician", "unblinded statistician"),
    Role.ASSESSOR: ("outcome assessor", "blinded assessor"),
}
_ROLE_WITH_NAME = {normalize(name): role for role in Role for name in (role, *_OTHER_NAMES.get(role, ()))}
_BETWEEN_ROLES = re.compile(r"[,;/|+&\n]|\band\b", re.IGNORECASE)
# The separators are kept, as the name of a site can hold one too.
_BETWEEN_SITES = re.compile(r"([,;|\t\n])")
_MOST_PARTS_OF_A_NAME = 5
_SHORTEST_START = 4
_MOST_SUGGESTED = 3
_WORDS_FOR_ALL = ("all", "all sites", "all centres", "all centers", "all hospitals")
_NUMBER = re.compile("[0-9]+")


def role_called(text: str) -> Role | None:
    """Return the role that this text names, in any case and in the singular or the plural, or None."""
    return _ROLE_WITH_NAME.get(normalize(text).removesuffix("s"))


def split_roles(cell: str) -> list[str]:
    """Split a cell such as "Coordinator and investigator" into the names of its roles."""
    parts = (part.strip() for part in _BETWEEN_ROLES.split(cell))
    return [part for part in parts if part]


@dataclass
class FoundSites:
    """The sites that one cell names. `sites` is None for all sites."""

    sites: list[Site] | None = None
    faults: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)


class SiteNames:
    """Finds a trial's sites by code, by name, or by both as pages show them: "North (01)"."""

    def __init__(self, sites: Iterable[Site]) -> None:
        self._by_name: dict[str, list[Site]] = defaultdict(list)
        self._by_number: dict[str, list[Site]] = defaultdict(list)
        codes = []
        for site in sites:
            codes.append((site.code, site))
            for name in {_loosely(site.name), _loosely(_label(site))} - {""}:
                self._by_name[name].append(site)
            if _NUMBER.fullmatch(site.code):
                self._by_number[site.code.lstrip("0")].append(site)
        self._by_code = Spellings(codes)
        self._sorted_names = sorted(self._by_name)

    def knows(self, text: str) -> bool:
        """Say whether the text names one site, or several of one name, or all sites."""
        return bool(self._matches(text)) or as_seen(text) in _WORDS_FOR_ALL

    def resembles(self, text: str) -> bool:
        """Say whether `knows` holds, or the text is the start of a site's name, such as its town."""
        return self.knows(text) or (len(text) >= _SHORTEST_START and bool(self._beginning_with(text)))

    def read(self, cell: str) -> FoundSites:
        """Find the sites in a cell, which has commas, semicolons or line breaks between them."""
        found = FoundSites()
        names = list(self._split(cell))
        sites: dict[int, Site] = {}
        for name in names:
            matches = self._matches(name)
            means_all = as_seen(name) in _WORDS_FOR_ALL
            if means_all and not matches and len(names) == 1:
                return found
            if not (matches or means_all):
                found.faults.append(f"The trial has no site {quoted(name)}. {self._advice_on(name)}")
                continue
            if fault := _fault(name, matches, means_all=means_all):
                found.faults.append(fault)
                continue
            [site] = matches
            sites[site.pk] = site
            if self._is_in_doubt(name, site):
                found.notes.append(f"{quoted(name)} was read as the code of {site}.")
        if not names:
            found.faults.append(f"{quoted(cell)} names no site.")
        found.sites = list(sites.values())
        return found

    def _advice_on(self, unknown: str) -> str:
        """Suggest the sites whose names begin with this text. Such a guess is never taken for the answer."""
        sites = self._beginning_with(unknown)
        if not sites:
            return "Give a name or a code from the list of sites."
        suggested = " or ".join(map(str, sites))
        return f"Did you mean {suggested}? Give the whole name, or the code."

    def _beginning_with(self, text: str) -> list[Site]:
        """List the first few sites whose names begin with this text."""
        start = _loosely(text)
        if not start:
            return []
        first = bisect_left(self._sorted_names, start)
        near = self._sorted_names[first : first + 2 * _MOST_SUGGESTED]
        sites = {site.pk: site for name in near if name.startswith(start) for site in self._by_name[name]}
        return list(sites.values())[:_MOST_SUGGESTED]

    def _split(self, cell: str) -> Iterator[str]:
        """Yield the names in a cell. Parts that together name a site, as "St Mary's, Leeds" may, stay one."""
        pieces = _BETWEEN_SITES.split(cell)
        start = 0
        # Every second piece is a separator.
        while start < len(pieces):
            furthest = min(start + 2 * _MOST_PARTS_OF_A_NAME - 1, len(pieces))
            ends = range(furthest, start + 1, -2)
            end = next((end for end in ends if self._is_one_name(pieces[start:end])), start + 1)
            if name := "".join(pieces[start:end]).strip():
                yield name
            start = end + 1

    def _is_one_name(self, pieces: list[str]) -> bool:
        return bool(pieces[0].strip() and pieces[-1].strip() and self._matches("".join(pieces).strip()))

    def _matches(self, text: str) -> list[Site]:
        if site := self._by_code.find(text):
            return [site]
        if named := self._by_name.get(_loosely(text)):
            return named
        # A spreadsheet turns the code 007 into 7.
        return self._by_number.get(text.lstrip("0"), []) if _NUMBER.fullmatch(text) else []

    def _is_in_doubt(self, text: str, site: Site) -> bool:
        """Say whether the text is another site's name too, or differs from this site's code in its zeros."""
        named = self._by_name.get(_loosely(text), [])
        return site not in named if named else self._by_code.find(text) is None


def _fault(name: str, matches: list[Site], *, means_all: bool) -> str | None:
    """Say why a name in a cell does not stand for one site, or return None if it does."""
    if means_all and matches:
        advice = f"Write “All sites”, or “{_label(matches[0])}”."
        return f"{quoted(name)} could be all sites, or {matches[0]}. {advice}"
    if means_all:
        return "Give either all sites, or some of them."
    if len(matches) > 1:
        return f"{quoted(name)} could be any of {cover.in_words(matches)}. Give the site's code."
    return None


def _label(site: Site) -> str:
    return f"{site.name} ({site.code})"


def _loosely(name: str) -> str:
    """Give the form in which names are equal if they differ only in case, Latin accents or punctuation."""
    seen = as_seen(name)
    if not seen.isascii():
        seen = re.sub("(?<=[a-z])[\u0300-\u036f]+", "", unicodedata.normalize("NFD", seen))
    without_marks = re.sub("[.'‘’`´]", "", seen)
    # Other separators stay, or else "North, West" would be taken for the site North West.
    spaced = re.sub(r"[-‐-―_]", " ", without_marks).replace(",", ", ")
    return " ".join(spaced.split())
