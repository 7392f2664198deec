"""Calculate the baseline table: the patients' factors by arm, with standardized differences."""

import json
from collections.abc import Sequence
from itertools import combinations
from math import sqrt
from typing import Any, NamedTuple

import numpy as np
from django.db import connection
from pydantic import BaseModel, Field

from assessment.reports.scope import Naming, compared
from trialsite.trials import disclosure
from trialsite.trials.access import Access
from trialsite.trials.entry_form.factors import Factor
from trialsite.trials.roles import Permission

# A standard normal variable exceeds this in size one time in 20.
NORMAL_95 = 1.96


class Spread(BaseModel):
    """The mean, standard deviation and quartiles of a numeric factor in one group."""

    mean: float
    sd: float | None
    quartiles: list[float]


class Numbers(BaseModel):
    """A numeric factor's spread in each group, and the standardized difference of its means."""

    groups: list[Spread | None]
    difference: float | None


class Level(BaseModel):
    """The number of patients at one level in each group, and the standardized difference of their shares."""

    level: str
    counts: list[int]
    difference: float | None


class Characteristic(BaseModel):
    """One factor in the baseline table. Only a numeric factor has `numbers`."""

    code: str
    name: str
    numbers: Numbers | None
    levels: list[Level]


class Baseline(BaseModel):
    """The patients' factors by group.

    Every list of counts or spreads follows the order of `groups`. Each difference is the largest absolute
    standardized difference between any two groups.
    """

    groups: list[str] = Field(description="The arms or a crossover's sequences, and last all patients.")
    patients: list[int]
    outside: list[int] = Field(description="Allocated by envelope or offline.")
    factors: list[Characteristic]

    @property
    def chance_difference(self) -> float | None:
        """The difference that complete randomization exceeds one time in 20, if there are two groups."""
        sizes = [size for size in self.patients[:-1] if size]
        return NORMAL_95 * sqrt(1 / sizes[0] + 1 / sizes[1]) if len(sizes) == 2 else None


class Cell(NamedTuple):
    """Patients who have the same arms and levels.

    `numbers` holds their values of each numeric factor, as one text with spaces between them.
    """

    arms: tuple[str, ...]
    levels: dict[str, str]
    patients: int
    outside: int
    numbers: dict[str, str]


def baseline(
    access: Access, naming: Naming | None = None, *, corrected: bool = False, version: int | None = None
) -> Baseline:
    """Make the baseline table of the patients at the reader's sites.

    It is split by arm only with a `naming`. With a `version`, it covers only the patients randomized under
    that version of the method.
    """
    access.require(Permission.READ_REPORTS)
    cells = _read(access, corrected, version)
    names = {}
    if naming is not None:
        disclosure.require_totals(access)
        names = compared(naming, list({cell.arms for cell in cells}))
    groups = []
    for arms in names:
        groups.append([cell for cell in cells if cell.arms == arms])
    groups.append(cells)
    sizes = [sum(cell.patients for cell in group) for group in groups]
    return Baseline(
        groups=[*names.values(), "All patients"],
        patients=sizes,
        outside=[sum(cell.outside for cell in group) for group in groups],
        factors=[_describe(factor, groups, sizes) for factor in access.trial.factor_list],
    )


def standardized_difference(moments: Sequence[tuple[float, float]]) -> float | None:
    """Return the largest standardized difference between two groups, from each one's mean and variance.

    Return None if there are fewer than two groups, or if two differ and neither varies.
    """
    found = []
    for (mean, variance), (other_mean, other_variance) in combinations(moments, 2):
        spread = sqrt((variance + other_variance) / 2)
        if not spread and mean != other_mean:
            return None
        found.append(abs(mean - other_mean) / (spread or 1))
    return max(found, default=None)


def _describe(factor: Factor, groups: list[list[Cell]], sizes: list[int]) -> Characteristic:
    """Summarize one factor. The last group is all patients, and takes no part in the differences."""
    counts = {label: [0] * len(groups) for label in factor.labels}
    for place, group in enumerate(groups):
        for cell in group:
            counts[cell.levels[factor.code]][place] += cell.patients
    levels = []
    for label, row in counts.items():
        shares = [count / size for count, size in zip(row[:-1], sizes, strict=False) if size]
        difference = standardized_difference([(share, share * (1 - share)) for share in shares])
        levels.append(Level(level=label, counts=row, difference=difference))
    numbers = _numbers(factor.code, groups) if factor.cuts else None
    return Characteristic(code=factor.code, name=factor.name, numbers=numbers, levels=levels)


def _numbers(code: str, groups: list[list[Cell]]) -> Numbers:
    spreads = []
    for group in groups:
        values = np.fromstring(" ".join(cell.numbers[code] for cell in group), sep=" ")
        spreads.append(_spread(values))
    moments = [(spread.mean, spread.sd**2) for spread in spreads[:-1] if spread and spread.sd is not None]
    return Numbers(groups=spreads, difference=standardized_difference(moments))


def _spread(values: Any) -> Spread | None:
    if not len(values):
        return None
    quartiles = np.quantile(values, [0.25, 0.5, 0.75]).tolist()
    if values.min() == values.max():  # Rounding must not pass for variation.
        return Spread(mean=values[0], sd=0 if len(values) > 1 else None, quartiles=quartiles)
    return Spread(mean=values.mean(), sd=values.std(ddof=1), quartiles=quartiles)


def _read(access: Access, corrected: bool, version: int | None) -> list[Cell]:
    """Fetch the patients at the reader's sites, grouped into cells by the database."""
    trial = access.trial
    sites = access.site_ids(Permission.READ_REPORTS)
    numeric = [factor.code for factor in trial.factor_list if factor.cuts]
    levels = "p.levels" if corrected else "a.levels"
    values = 'p."values"' if corrected else "p.first_values"
    conditions: dict[str, Any] = {"a.trial_id = %s": trial.pk, "a.number <= %s": trial.enrolled}
    if sites is not None:
        conditions["p.site_id = ANY(%s)"] = list(sites)
    if version:
        conditions["a.scheme_id = ANY(%s)"] = [scheme.pk for scheme in trial.schemes.filter(version=version)]
    numbers = f", string_agg({values} ->> %s::text, ' ')" * len(numeric)
    with connection.cursor() as cursor:
        cursor.execute(
            f"SELECT a.arm, a.periods::text, {levels}::text, count(*), "
            f"count(*) FILTER (WHERE a.source <> 'method'){numbers} "
            "FROM randomization_allocation a JOIN registry_patient p ON p.allocation_id = a.id "
            f"WHERE {' AND '.join(conditions)} GROUP BY a.arm, a.periods, {levels}",
            [*numeric, *conditions.values()],
        )
        return [
            Cell(
                arms=tuple(json.loads(periods_json) or [arm]),
                levels=json.loads(levels_json),
                patients=patients,
                outside=outside,
                numbers=dict(zip(numeric, value_texts, strict=True)),
            )
            for arm, periods_json, levels_json, patients, outside, *value_texts in cursor
        ]
