"""Applies a mapping to a table, and holds the result against the trial."""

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
from randomization.list_import.wording import listed, refuse, some, stratum_name
from trialsite.errors import Invalid
from trialsite.tables import Table, quoted


@dataclass(frozen=True)
class CheckedList:
    """Entries hold the trial's arm codes, and its levels in the order of `Target.strata`."""

    entries: tuple[ImportedEntry, ...]
    warnings: tuple[str, ...]


def check_list(
    table: Table, mapping: Mapping, target: Target, earlier: Sequence[ImportedEntry] = ()
) -> CheckedList:
    """The entries in file order, or a refusal. An extension of `earlier` need not serve every stratum."""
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
        *_mapping_warnings(table, mapping, target, columns),
        *grouping_warnings(table, [columns.code]),
        *decimal_code_warnings(table, columns.code),
        *_code_warnings(entries, earlier),
        *pattern_warnings(entries, {arm.code: arm.ratio for arm in target.arms}, earlier),
    )
    return CheckedList(entries, warnings)


def _columns(table: Table, mapping: Mapping, target: Target) -> Columns:
    if strangers := sorted(mapping.strata.keys() - {factor.code for factor in target.strata}):
        raise Invalid(f"The trial is not stratified by {listed(strangers)}.")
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
    roles: list[tuple[str, dict[str, str | None], Collection[str]]] = [
        ("an arm of the trial", mapping.arms, [arm.code for arm in target.arms])
    ]
    for factor in target.strata:
        role = f"a level of {quoted(factor.name or factor.code)}"
        roles.append((role, mapping.strata[factor.code].levels, factor.levels))
    named = set()
    for entry in entries:
        for value, (role, meanings, known) in zip((entry.arm, *entry.levels), roles, strict=True):
            if meanings.get(value) not in known and (role, value) not in named:
                named.add((role, value))
                yield f"Row {entry.row}: {quoted(value)} is not matched to {role} ({listed(known)})."


def _translated(
    entries: Sequence[ImportedEntry], mapping: Mapping, target: Target
) -> tuple[ImportedEntry, ...]:
    meanings = [mapping.strata[factor.code].levels for factor in target.strata]
    strata = {
        values: tuple(str(levels[value]) for value, levels in zip(values, meanings, strict=True))
        for values in {entry.levels for entry in entries}
    }
    return tuple(
        ImportedEntry(str(mapping.arms[arm]), code, strata[levels], row) for arm, code, levels, row in entries
    )


def _gaps(entries: Sequence[ImportedEntry], target: Target) -> Iterator[str]:
    arms = {entry.arm for entry in entries}
    if absent := [arm.code for arm in target.arms if arm.code not in arms]:
        yield f"These arms have no entries: {listed(absent)}."
    served = {
        levels
        for levels in {entry.levels for entry in entries}
        if all(level in factor.levels for level, factor in zip(levels, target.strata, strict=True))
    }
    if missing := math.prod(len(factor.levels) for factor in target.strata) - len(served):
        every = product(*(factor.levels for factor in target.strata))
        empty = (stratum_name(levels) for levels in every if levels not in served)
        factors = " / ".join(factor.name or factor.code for factor in target.strata)
        yield f"These strata ({factors}) have no entries: {some(empty, missing)}."


def _mapping_warnings(table: Table, mapping: Mapping, target: Target, columns: Columns) -> Iterator[str]:
    values = values_in(table, columns.arm or "")
    for value, likely in match_values(values, {arm.code: arm.name for arm in target.arms}).items():
        if likely and likely != (arm := mapping.arms[value]):
            yield f"{quoted(value)} is read as the arm {arm}, though it looks like {likely}."
    for arm, spellings in Counter(mapping.arms[value] for value in values).items():
        if spellings > 1:
            merged = [value for value in values if mapping.arms[value] == arm]
            yield f"{listed(merged)} are read as one arm, {arm}."
    used = [table.column(heading) for heading in columns.strata]
    strata = [tuple(row.cells[at] for at in used if at is not None) for row in table.rows]
    for heading in guess_columns(table, arm=columns.arm, code=columns.code or "").strata:
        at = table.column(heading) or 0
        if len(set(zip(strata, (row.cells[at] for row in table.rows), strict=True))) > len(set(strata)):
            yield f"The file seems stratified by {quoted(heading)}, but that column is not used."


def _code_warnings(entries: Sequence[ImportedEntry], earlier: Sequence[ImportedEntry]) -> Iterator[str]:
    coded = [entry for entry in (*earlier, *entries) if entry.code]
    if coded and (blank := next((entry for entry in entries if not entry.code), None)):
        yield f"Some entries have no code, first in row {blank.row}."
    if len({entry.code for entry in coded}) < len(coded):
        yield "Codes recur in different strata, so a code alone does not tell which treatment to give."
