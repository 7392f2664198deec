"""Keeps the number of patients under each cap on the trial's row, so that an enrolment reads no history.

`Trial.cap_counts` maps each cap's code to that number. It changes only under the trial's lock.
"""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Protocol

from django.conf import settings
from django.utils.module_loading import import_string

from trialsite.accounts.models import Person
from trialsite.trials import announcements, holders
from trialsite.trials.access import Access
from trialsite.trials.entry_form.caps import SITE, Cap
from trialsite.trials.entry_form.form import EntryForm
from trialsite.trials.models import Trial
from trialsite.trials.roles import OVERSEERS, Permission

_WHAT_FOLLOWS = (
    "Trialsite refuses further patients under a full cap, and enters them in the screening log. It cannot "
    "stop a site from opening an envelope, so tell any site that holds some. A coordinator can raise a cap."
)


class Census(Protocol):
    """A count of the patients who are in a trial already. The setting `CAP_CENSUS` names the class."""

    def finish(self) -> dict[str, int]:
        """Bring the count up to date, and give it for each cap's code. The caller holds the trial's lock."""


@dataclass(frozen=True)
class Progress:
    """How full one cap is. `name` gives its levels in words. A page may show `taken` only if `is_shown`."""

    cap: Cap
    name: str
    taken: int
    places: int
    is_shown: bool = True

    @property
    def is_full(self) -> bool:
        return self.taken >= self.places

    @property
    def is_exceeded(self) -> bool:
        return self.taken > self.places

    def __str__(self) -> str:
        return f"{self.taken:,} of {self.places:,}"


def progress(form: EntryForm, counts: Mapping[str, int], caps: Iterable[Cap] | None = None) -> list[Progress]:
    """Say how full each of the form's caps is, or each of `caps`."""
    return [
        Progress(cap, form.levels_in_words(cap), counts.get(cap.code, 0), cap.places(form.target))
        for cap in (form.caps if caps is None else caps)
    ]


def full_among(form: EntryForm, counts: Mapping[str, int], levels: Mapping[str, str]) -> list[Cap]:
    """List the caps that cover a patient and have no place left. `levels` includes their site's code."""
    covering = (cap for cap in form.caps if cap.covers(levels))
    return [cap for cap in covering if counts.get(cap.code, 0) >= cap.places(form.target)]


def add(trial: Trial, levels: Mapping[str, str], patients: int = 1) -> None:
    """Count patients towards each cap that covers their levels and site. The caller stores the counts."""
    counts = trial.cap_counts
    for cap in trial.form.caps:
        if cap.covers(levels):
            counts[cap.code] = counts.get(cap.code, 0) + patients


def store(trial: Trial) -> None:
    Trial.objects.filter(pk=trial.pk).update(cap_counts=trial.cap_counts)


def take_census(access: Access, items: Sequence[object]) -> Census:
    """Count the trial's patients under the caps among `items`. Call it before taking the trial's lock."""
    access.require(Permission.SET_UP)
    caps = [item for item in items if isinstance(item, Cap)]
    census: Census = import_string(settings.CAP_CENSUS)(access.trial, caps)
    return census


def start(trial: Trial, form: EntryForm, census: Census) -> None:
    """Store the counts for the caps of a changed form. The census covers at least those that are new."""
    before = progress(trial.form, trial.cap_counts)
    known = trial.cap_counts | census.finish()
    trial.cap_counts = {cap.code: known[cap.code] for cap in form.caps}
    store(trial)
    tell_of_newly_full(trial, before, form, "The caps were changed.")


def tell_of_newly_full(trial: Trial, before: Iterable[Progress], form: EntryForm, cause: str) -> None:
    """Tell of each cap that a change to the form has left full or exceeded, and that was not so `before`."""
    states = {old.cap.code: (old.is_full, old.is_exceeded) for old in before}
    filled = [
        new
        for new in progress(form, trial.cap_counts)
        if (new.is_full, new.is_exceeded) > states.get(new.cap.code, (False, False))
    ]
    tell_of_full(trial, filled, cause)


def tell_of_full(trial: Trial, full: Sequence[Progress], cause: str) -> None:
    """Tell the overseers that these caps are full. A cap at one site concerns only those who work there.

    `cause` is a sentence. It names no patient, as its readers may not know that patient's levels.
    """
    if trial.is_draft or not full:
        return
    for site_codes, readers in _overseers_by_sites(trial, full).items():
        if theirs := [each for each in full if each.cap.applies_at(site_codes)]:
            news = "a cap is exceeded" if any(each.is_exceeded for each in theirs) else "a cap is full"
            lines = "\n".join(f"The cap on “{each.name}” has {each} places taken." for each in theirs)
            announcements.send(trial, readers, news, f"{cause}\n\n{lines}\n\n{_WHAT_FOLLOWS}")


def _overseers_by_sites(trial: Trial, full: Sequence[Progress]) -> dict[frozenset[str], list[Person | None]]:
    """Group the overseers by the sites at which they work, among those that these caps name."""
    named = {each.cap.levels[SITE] for each in full if SITE in each.cap.levels}
    code_of = dict(trial.sites.filter(code__in=named).values_list("pk", "code"))
    codes_of: dict[Person | None, set[str]] = defaultdict(set)
    for member in holders.memberships(trial, *OVERSEERS):
        site_ids = code_of.keys() if member.sites is None else code_of.keys() & member.sites
        codes_of[member.person].update(code_of[site_id] for site_id in site_ids)
    groups = defaultdict(list)
    for person, codes in codes_of.items():
        groups[frozenset(codes)].append(person)
    return groups
