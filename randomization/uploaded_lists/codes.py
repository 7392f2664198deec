"""Keeping treatment codes unique in a trial, although a list's codes may start again in each stratum."""

from collections.abc import Collection, Iterable, Iterator, Sequence

from randomization.list_import import ImportedEntry
from randomization.list_import.entries import MAX_CODE_LENGTH
from randomization.list_import.wording import refuse
from randomization.plans import as_printed
from trialsite.tables import quoted


def as_in_the_file(stored: Iterable[ImportedEntry]) -> list[ImportedEntry]:
    """Give stored entries with the codes that their file had, without the stratum that may follow them."""
    return [entry._replace(code=entry.code.removesuffix(_stratum_suffix(entry))) for entry in stored]


def unique_codes(
    new: Sequence[ImportedEntry],
    stored: Sequence[ImportedEntry],
    given: Collection[str],
    typed: Iterable[str],
) -> Sequence[ImportedEntry]:
    """Give the new entries with codes that are unique in the trial, or refuse.

    If codes recur across strata, each new code is followed by its stratum, as in `001 (F)`. Otherwise `new`
    itself is returned, which lets the caller tell that nothing changed. `given` holds the codes that patients
    have, including those from a list that this one replaces. `typed` holds those of them that were typed in
    after a restore, whose case and spaces may not be the list's.
    """
    codes = [entry.code for entry in (*as_in_the_file(stored), *new) if entry.code]
    codes_recur = len(set(codes)) < len(codes)
    if codes_recur and any(entry.code for entry in new):
        new = [_with_stratum_in_code(entry) for entry in new]
    taken = set(given) | {entry.code for entry in stored}
    if as_typed := set(map(as_printed, typed)):
        taken.update(entry.code for entry in new if as_printed(entry.code) in as_typed)
    refuse(_faults(new, taken))
    return new


def _with_stratum_in_code(entry: ImportedEntry) -> ImportedEntry:
    if not entry.code:
        return entry
    return entry._replace(code=entry.code + _stratum_suffix(entry))


def _stratum_suffix(entry: ImportedEntry) -> str:
    return f" ({' / '.join(entry.levels)})" if entry.levels else ""


def _faults(new: Sequence[ImportedEntry], taken: set[str]) -> Iterator[str]:
    """Yield a sentence for each new code that is taken or too long. The new codes are added to `taken`."""
    for entry in new:
        if entry.code and entry.code in taken:
            yield f"Row {entry.row}: The trial has the code {quoted(entry.code)} already."
        elif len(entry.code) > MAX_CODE_LENGTH:
            yield (
                f"Row {entry.row}: The same codes occur in several strata, and {quoted(entry.code)} is too "
                "long once its stratum is added. Give each entry a code of its own, or use no codes."
            )
        taken.add(entry.code)
