"""A trial gives no code twice, though a list's codes may start again in each stratum."""

from collections.abc import Collection, Iterable, Iterator, Sequence

from randomization.list_import import ImportedEntry
from randomization.list_import.entries import MAX_CODE_LENGTH
from randomization.list_import.wording import refuse
from trialsite.tables import quoted


def as_in_the_file(stored: Iterable[ImportedEntry]) -> list[ImportedEntry]:
    return [entry._replace(code=entry.code.removesuffix(_suffix(entry))) for entry in stored]


def unique_codes(
    new: Sequence[ImportedEntry], stored: Sequence[ImportedEntry], given: Collection[str]
) -> Sequence[ImportedEntry]:
    """If codes recur across strata, each new one is followed by its stratum: `001 (F)`.

    `given` are the codes that patients have, also those from a list that this one replaces.
    """
    codes = [entry.code for entry in (*as_in_the_file(stored), *new) if entry.code]
    if len(set(codes)) < len(codes) and any(entry.code for entry in new):
        new = [entry._replace(code=entry.code and entry.code + _suffix(entry)) for entry in new]
    refuse(_faults(new, {*given, *(entry.code for entry in stored)}))
    return new


def _suffix(entry: ImportedEntry) -> str:
    return f" ({' / '.join(entry.levels)})" if entry.levels else ""


def _faults(new: Sequence[ImportedEntry], taken: set[str]) -> Iterator[str]:
    for entry in new:
        if entry.code and entry.code in taken:
            yield f"Row {entry.row}: The trial has the code {quoted(entry.code)} already."
        elif len(entry.code) > MAX_CODE_LENGTH:
            yield (
                f"Row {entry.row}: Codes recur, and {quoted(entry.code)} is too long with its stratum. "
                "Give each entry a code of its own, or use no codes."
            )
        taken.add(entry.code)
