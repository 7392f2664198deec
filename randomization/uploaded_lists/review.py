"""Checking a pending upload against the trial, and adding it to the trial's list.

Warnings can reveal arms, so they go to the uploader alone and never into the trail.
"""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

from randomization import list_import
from randomization.kits.patterns import shapes_betray_arms
from randomization.models import ListPart
from randomization.uploaded_lists import codes, entries, pending
from trialsite.errors import Conflict
from trialsite.trials.access import Access
from trialsite.trials.preparing import preparing
from trialsite.trials.roles import Permission

STRATUM_IN_CODE_WARNING = "Each code is followed by its stratum, as in {}, so that no two patients share one."
KITS_WARNING = "This trial uses kits, so a patient gets the code of a kit in stock, not the code in the list."
PATTERN_WARNING = (
    "The look of the codes tells the arms apart, and blinded members will see the codes. Use other codes, or "
    "leave their column out so that Trialsite makes them."
)


@dataclass(frozen=True, repr=False)
class Review:
    """The checked entries of a pending upload, and what its uploader should know about them.

    `extends` is true if the trial's list already has entries. `digest` changes with the upload, its mapping,
    the warnings and the number of stored entries.
    """

    entries: Sequence[list_import.ImportedEntry]
    warnings: tuple[str, ...]
    extends: bool
    digest: str

    @property
    def by_arm(self) -> Counter[str]:
        """Count the entries of each arm, in the order of the codes, which hides the order of the list."""
        return Counter(sorted(entry.arm for entry in self.entries))


def review(access: Access, held: pending.Pending) -> Review:
    """Check a pending upload against the trial and its list so far, or refuse. Nothing is stored."""
    stored = entries.stored_entries(access)
    checked = list_import.check_list(held.table, held.mapping, held.target, codes.as_in_the_file(stored))
    entries.require_not_replaced(access.trial, checked.entries)
    given = access.trial.allocations.values_list("code", flat=True)
    typed = given.filter(recovery__isnull=False)
    new = codes.unique_codes(checked.entries, stored, given, typed)
    warnings = checked.warnings
    if new is not checked.entries:
        example = max(entry.code for entry in new)
        warnings += (STRATUM_IN_CODE_WARNING.format(example),)
    if access.trial.uses_kits and held.mapping.code_column:
        warnings += (KITS_WARNING,)
    elif held.mapping.code_column and _codes_betray_arms(access, checked.entries):
        warnings += (PATTERN_WARNING,)
    digest = held.digest(warnings, len(stored))
    return Review(new, warnings, extends=bool(stored), digest=digest)


def _codes_betray_arms(access: Access, new: Sequence[list_import.ImportedEntry]) -> bool:
    """Say whether a blinded member could sort patients by the shape of these codes.

    Their order is not tested, because in a list of blocks it is rightly more even than chance.
    """
    pairs = [(entry.code, entry.arm) for entry in new if entry.code]
    has_two_arms = len({arm for _, arm in pairs}) > 1
    return access.trial.is_double_blind and has_two_arms and shapes_betray_arms(pairs)


def confirm(access: Access, reviewed: str) -> ListPart:
    """Add the member's pending upload to the trial's list.

    `reviewed` is the digest of the review that the uploader has read. The upload is refused if it would now
    be reviewed differently.
    """
    access.require(Permission.KEEP_LISTS)
    footing = entries.footing_of(access.trial)
    held = pending.read(access)
    found = review(access, held)
    if reviewed != found.digest:
        raise Conflict(entries.CHANGED_SINCE_CHECK)
    with preparing(access.trial):
        pending.use_up(access, held)
        return entries.add_entries(access, found.entries, checked_against=footing)
