"""Checking a pending upload against the trial, and adding it to the trial's list.

Warnings can tell of arms, so they go to the uploader alone and never into the trail.
"""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

from randomization import list_import
from randomization.models import ListPart
from randomization.uploaded_lists import codes, entries, pending
from trialsite.errors import Conflict
from trialsite.trials.access import Access
from trialsite.trials.roles import Permission

WITH_STRATA = "So that no two patients share a code, each is followed by its stratum, as in {}."
KITS = "This trial hands out kits, so a patient gets the code of a kit in stock, and not the list's."


@dataclass(frozen=True, repr=False)
class Review:
    entries: Sequence[list_import.ImportedEntry]
    warnings: tuple[str, ...]
    extends: bool
    digest: str

    @property
    def by_arm(self) -> Counter[str]:
        return Counter(sorted(entry.arm for entry in self.entries))


def review(access: Access, held: pending.Pending) -> Review:
    stored = entries.stored_entries(access)
    checked = list_import.check_list(held.table, held.mapping, held.target, codes.as_in_the_file(stored))
    entries.require_not_replaced(access.trial, checked.entries)
    given = access.trial.allocations.values_list("code", flat=True)
    new = codes.unique_codes(checked.entries, stored, given)
    warnings = checked.warnings
    if new is not checked.entries:
        warnings += (WITH_STRATA.format(max(entry.code for entry in new)),)
    if access.trial.uses_kits and held.mapping.code_column:
        warnings += (KITS,)
    return Review(new, warnings, bool(stored), held.digest(warnings, len(stored)))


def confirm(access: Access, reviewed: str) -> ListPart:
    """`reviewed` is the digest of the review that the uploader has read."""
    with access.acting(Permission.KEEP_LISTS):
        found = review(access, pending.read(access))
        if reviewed != found.digest:
            raise Conflict("The upload or the trial has changed since you checked it. Check it again.")
        part = entries.add_entries(access, found.entries)
        pending.drop(access)
        return part
