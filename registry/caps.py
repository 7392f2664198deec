"""Applies a trial's caps to its patients: refuses one more, follows a correction, and counts them afresh.

Every randomized patient counts, by their corrected levels and site, even if withdrawn or randomized in error.
The allocator counts each enrolment, and `trialsite.trials.entry_form.cap_counts` holds the counts.
"""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from django.db import connection
from django.db.models import Max

from registry.models import Event
from trialsite.errors import Conflict
from trialsite.trials.access import Access
from trialsite.trials.entry_form import cap_counts
from trialsite.trials.entry_form.cap_counts import Progress
from trialsite.trials.entry_form.caps import SITE, Cap
from trialsite.trials.models import Site, Trial
from trialsite.trials.roles import Permission

# A patient's site, and then their level of each factor that a census reads.
Group = tuple[str, ...]


class CapReached(Conflict):
    """A cap that covers the patient is full. `number` is that of their entry in the screening log."""

    code = "cap_reached"
    number: int


def full_caps(trial: Trial, site: Site, levels: Mapping[str, str]) -> list[Cap]:
    """List the caps that have no place for this patient. Only under the trial's lock is the answer final."""
    return cap_counts.full_among(trial.form, trial.cap_counts, {**levels, SITE: site.code})


def tell_if_filled(trial: Trial, site: Site, levels: Mapping[str, str]) -> None:
    """Tell the overseers of any cap that the patient who was just allocated has filled or exceeded."""
    if filled := full_caps(trial, site, levels):
        full = cap_counts.progress(trial.form, trial.cap_counts, filled)
        cap_counts.tell_of_full(trial, full, "Another patient was randomized.")


def exceeded(trial: Trial, site: Site, levels: Mapping[str, str]) -> list[str]:
    """Name each cap that the patient who was just entered from outside has exceeded."""
    full = cap_counts.progress(trial.form, trial.cap_counts, full_caps(trial, site, levels))
    return [each.name for each in full if each.is_exceeded]


def count_correction(
    trial: Trial, old_site: Site, old_levels: Mapping[str, str], site: Site, levels: Mapping[str, str]
) -> None:
    """Move a corrected patient between the caps, even into a full one. The caller holds the trial's lock."""
    before = {**old_levels, SITE: old_site.code}
    after = {**levels, SITE: site.code}
    if before == after or not trial.form.caps:
        return
    cap_counts.add(trial, before, -1)
    cap_counts.add(trial, after)
    cap_counts.store(trial)
    filled = [cap for cap in full_caps(trial, site, levels) if not cap.covers(before)]
    full = cap_counts.progress(trial.form, trial.cap_counts, filled)
    cap_counts.tell_of_full(trial, full, "A patient's record was corrected.")


def places_taken(trial: Trial) -> dict[str, int]:
    """Map each cap's code to the number of patients that it counts."""
    return {cap.code: trial.cap_counts.get(cap.code, 0) for cap in trial.form.caps}


def progress_for(access: Access, every_site: Sequence[Site] | None = None) -> list[Progress]:
    """Say how full each cap is that applies where this member enrols or reads reports.

    A count that includes patients whom they cannot read is not to be shown. It would tell a recruiter their
    place in a block that sites share. A caller who has read all of the trial's sites can pass them.
    """
    trial = access.trial
    if not trial.caps:
        return []
    if every_site is None:
        every_site = list(trial.sites.only("code", "trial"))

    def codes_with(permission: Permission) -> set[str]:
        site_ids = access.site_ids(permission)
        return {site.code for site in every_site if site_ids is None or site.pk in site_ids}

    site_codes = codes_with(Permission.ENROL) | codes_with(Permission.READ_REPORTS)
    theirs = [cap for cap in trial.form.caps if site_codes and cap.applies_at(site_codes)]
    readable = codes_with(Permission.READ_PATIENTS)
    reads_all = len(readable) == len(every_site)
    return [
        replace(each, is_shown=reads_all or each.cap.levels.get(SITE) in readable)
        for each in cap_counts.progress(trial.form, trial.cap_counts, theirs)
    ]


def first_difference(trial: Trial) -> str | None:
    """Count the patients under each cap afresh, and describe the first running count that differs.

    The trial must have been read in the same snapshot.
    """
    counted = Census(trial, trial.form.caps).counts
    for running in cap_counts.progress(trial.form, trial.cap_counts):
        patients = counted[running.cap.code]
        if running.taken != patients:
            return (
                f"the cap on “{running.name}” counts {running.taken:,}, and its patients number {patients:,}."
            )
    return None


class Census:
    """Counts a trial's patients under some caps, without a lock, while enrolments and corrections go on.

    It remembers in which group it counted each patient. Under the lock, `finish` then needs to read only the
    patients who have been enrolled or corrected since.
    """

    def __init__(self, trial: Trial, caps: Sequence[Cap]) -> None:
        self._trial_id = trial.pk
        self._caps = {cap.code: cap for cap in caps}
        self._factors = [
            code for code in trial.form.factor_with_code if any(code in cap.levels for cap in caps)
        ]
        self._group_of: dict[int, Group] = {}
        self._last_number = 0
        self._last_correction = 0
        self._corrections = Event.objects.filter(patient__trial=trial, kind=Event.Kind.CORRECTED)
        self.counts = dict.fromkeys(self._caps, 0)
        if caps:
            # Before the patients are read, so that no correction falls between the two. Corrections are made
            # under the trial's lock, so a later one has a higher id.
            self._last_correction = self._corrections.aggregate(last=Max("pk", default=0))["last"]
            self._count("TRUE")

    def finish(self) -> dict[str, int]:
        """Bring the count up to date, and give it for each cap's code. The caller holds the trial's lock."""
        if self._caps:
            self._count("number > %s", self._last_number)
            corrections = self._corrections.filter(pk__gt=self._last_correction)
            if corrected := list(corrections.values_list("patient_id", flat=True)):
                self._count("patient.id = ANY(%s)", corrected)
        return self.counts

    def _count(self, condition: str, *values: int | list[int]) -> None:
        """Count the patients who meet an SQL condition, in place of what was counted for them before."""
        columns = ", ".join(["site.code::text", *("levels ->> %s" for _ in self._factors)])
        parameters: list[Any] = [*self._factors, self._trial_id, *values]
        with connection.cursor() as cursor:
            cursor.execute(
                f"SELECT ARRAY[{columns}], array_agg(number) FROM registry_patient patient "
                f"JOIN trials_site site ON site.id = site_id WHERE patient.trial_id = %s AND {condition} "
                "GROUP BY 1",
                parameters,
            )
            rows = cursor.fetchall()
        gained: Counter[Group] = Counter()
        for cells, numbers in rows:
            group = tuple(cells)
            gained.subtract(self._group_of[number] for number in numbers if number in self._group_of)
            gained[group] += len(numbers)
            self._group_of.update(dict.fromkeys(numbers, group))
            self._last_number = max(self._last_number, *numbers)
        for group, patients in gained.items():
            levels = dict(zip([SITE, *self._factors], group, strict=True))
            for code, cap in self._caps.items():
                if cap.covers(levels):
                    self.counts[code] += patients
