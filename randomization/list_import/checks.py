"""Applies a mapping to a table, and checks the resulting entries against the trial."""

import math
from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from itertools import product

from randomization.list_import.entries import (
    ImportedEntry,
    decimal_code_warnings,
    entries_as_written,
    grouping_warnings,
    repeated_codes,
    values_in,
)
from randomization.list_import.layouts import Columns, guess_columns, headings_of
from randomization.list_import.mapping import Mapping
from randomization.list_import.matching import match_values
from randomization.list_import.patterns import pattern_warnings
from randomization.list_import.target import Target
from randomization.list_import.wording import first_few, listed, refuse, stratum_name
from trialsite.errors import Invalid
from trialsite.tables import Table, quoted


@dataclass(frozen=True)
class CheckedList:
    """A list that fits the trial, with any warnings about it.

    Its entries hold the trial's arm codes, and the trial's levels in the order of `Target.strata`.
    """

    entries: tuple[ImportedEntry, ...]
    warnings: tuple[str, ...]


def check_list(
    table: Table, mapping: Mapping, target: Target, earlier: Sequence[ImportedEntry] = ()
) -> CheckedList:
    """Translate a file's entries into the trial's arms and levels, in file order, or refuse the file.

    `earlier` holds the entries that the trial already has. A first list is refused unless every arm and
    stratum has entries. An extension gets only a warning about those that still have none.
    """
    columns = _columns(table, mapping, target)
    written = entries_as_written(table, columns)
    refuse(_unknown_values(written, mapping, target))
    entries = _translated(written, mapping, target)
    refuse(repeated_codes(entries, earlier))
    gaps = list(_gaps([*earlier, *entries], target))
    if not earlier:
        refuse(gaps)
    warnings = (
        *gaps,
        *_arm_warnings(table, mapping, target, columns),
        *_unused_strata_warnings(table, columns),
        *grouping_warnings(table, [columns.code]),
        *decimal_code_warnings(table, columns.code),
        *_code_warnings(entries, earlier),
        *pattern_warnings(entries, {arm.code: arm.ratio for arm in target.arms}, earlier),
    )
    return CheckedList(entries, warnings)


def _columns(table: Table, mapping: Mapping, target: Target) -> Columns:
    """Return the columns that the mapping names. It must name one for each factor, and for no other."""
    if unknown_factors := sorted(mapping.strata.keys() - {factor.code for factor in target.strata}):
        raise Invalid(f"The trial is not stratified by {listed(unknown_factors)}.")
    strata = []
    for factor in target.strata:
        given = mapping.strata.get(factor.code)
        if not given or not given.column:
            raise Invalid(
                f"Say which column holds {quoted(factor.name or factor.code)}. {headings_of(table)}"
            )
        strata.append(given.column)
    return Columns(mapping.arm_column or None, mapping.code_column or None, tuple(strata))


def _unknown_values(entries: Sequence[ImportedEntry], mapping: Mapping, target: Target) -> Iterator[str]:
    """Yield a fault for each value that the mapping does not take to an arm or a level, at its first row."""
    # The arm and each factor have a role: its name in words, its mapping, and the codes that the trial has.
    roles: list[tuple[str, dict[str, str | None], Collection[str]]] = [
        ("an arm of the trial", mapping.arms, [arm.code for arm in target.arms])
    ]
    for factor in target.strata:
        role = f"a level of {quoted(factor.name or factor.code)}"
        roles.append((role, mapping.strata[factor.code].levels, factor.levels))
    reported = set()
    for entry in entries:
        values = (entry.arm, *entry.levels)
        for value, (role, meanings, known) in zip(values, roles, strict=True):
            if meanings.get(value) not in known and (role, value) not in reported:
                reported.add((role, value))
                yield f"Row {entry.row}: {quoted(value)} is not matched to {role} ({listed(known)})."


def _translated(
    entries: Sequence[ImportedEntry], mapping: Mapping, target: Target
) -> tuple[ImportedEntry, ...]:
    """Replace the file's values by the trial's arm codes and levels. Every value must have a match."""
    level_mappings = [mapping.strata[factor.code].levels for factor in target.strata]
    trial_levels = {}
    for values in {entry.levels for entry in entries}:
        pairs = zip(values, level_mappings, strict=True)
        trial_levels[values] = tuple(str(meanings[value]) for value, meanings in pairs)
    return tuple(
        ImportedEntry(str(mapping.arms[arm]), code, trial_levels[values], row)
        for arm, code, values, row in entries
    )


def _gaps(entries: Sequence[ImportedEntry], target: Target) -> Iterator[str]:
    """Yield a sentence about the arms that have no entries, and one about such strata."""
    arms = {entry.arm for entry in entries}
    if absent := [arm.code for arm in target.arms if arm.code not in arms]:
        yield f"These arms have no entries: {listed(absent)}."

    in_list = {entry.levels for entry in entries}
    served = {levels for levels in in_list if _is_stratum_of(target, levels)}
    stratum_count = math.prod(len(factor.levels) for factor in target.strata)
    if missing := stratum_count - len(served):
        all_strata = product(*(factor.levels for factor in target.strata))
        empty = (stratum_name(levels) for levels in all_strata if levels not in served)
        factors = " / ".join(factor.name or factor.code for factor in target.strata)
        yield f"These strata ({factors}) have no entries: {first_few(empty, missing)}."


def _is_stratum_of(target: Target, levels: tuple[str, ...]) -> bool:
    return all(level in factor.levels for level, factor in zip(levels, target.strata, strict=True))


def _arm_warnings(table: Table, mapping: Mapping, target: Target, columns: Columns) -> Iterator[str]:
    """Warn of a value that is mapped to one arm but looks like another, and of values read as one arm."""
    values = values_in(table, columns.arm or "")
    arm_names = {arm.code: arm.name for arm in target.arms}
    for value, likely in match_values(values, arm_names).items():
        arm = mapping.arms[value]
        if likely and likely != arm:
            yield f"{quoted(value)} is read as the arm {arm}, though it looks like {likely}."
    for arm, spellings in Counter(mapping.arms[value] for value in values).items():
        if spellings > 1:
            merged = [value for value in values if mapping.arms[value] == arm]
            yield f"{listed(merged)} are read as one arm, {arm}."


def _unused_strata_warnings(table: Table, columns: Columns) -> Iterator[str]:
    """Warn of each column that seems to hold strata, and would split the strata that are used."""
    used = [table.column(heading) for heading in columns.strata]
    row_strata = [tuple(row.cells[index] for index in used if index is not None) for row in table.rows]
    guessed = guess_columns(table, arm=columns.arm, code=columns.code or "")
    for heading in guessed.strata:
        index = table.column(heading) or 0
        cells = (row.cells[index] for row in table.rows)
        split_strata = set(zip(row_strata, cells, strict=True))
        if len(split_strata) > len(set(row_strata)):
            yield f"The file seems stratified by {quoted(heading)}, but that column is not used."


def _code_warnings(entries: Sequence[ImportedEntry], earlier: Sequence[ImportedEntry]) -> Iterator[str]:
    """Warn if only some entries have a code, or if a code occurs in more than one stratum."""
    coded = [entry for entry in (*earlier, *entries) if entry.code]
    uncoded = [entry for entry in entries if not entry.code]
    if coded and uncoded:
        yield f"Some entries have no code, first in row {uncoded[0].row}."
    if len({entry.code for entry in coded}) < len(coded):
        yield "The same codes occur in different strata, so a code alone does not identify the treatment."
