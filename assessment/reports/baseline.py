"""The baseline table: the patients' factors by arm, with standardized differences."""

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
from trialsite.trials.definition import Factor
from trialsite.trials.roles import Permission


class Spread(BaseModel):
    mean: float
    sd: float | None
    quartiles: list[float]


class Numbers(BaseModel):
    groups: list[Spread | None]
    difference: float | None


class Level(BaseModel):
    level: str
    counts: list[int]
    difference: float | None


class Characteristic(BaseModel):
    code: str
    name: str
    numbers: Numbers | None
    levels: list[Level]


class Baseline(BaseModel):
    """Each list has a place for every group. A difference is the largest, in size, between two groups."""

    groups: list[str] = Field(description="The arms or a crossover's sequences, and last all patients.")
    patients: list[int]
    outside: list[int] = Field(description="Allocated by envelope or offline.")
    factors: list[Characteristic]

    @property
    def chance_difference(self) -> float | None:
        """What complete randomization exceeds one time in 20, if there are two groups."""
        sizes = [size for size in self.patients[:-1] if size]
        return 1.96 * sqrt(1 / sizes[0] + 1 / sizes[1]) if len(sizes) == 2 else None


class Cell(NamedTuple):
    """Patients who are alike in arm and levels."""

    arms: tuple[str, ...]
    levels: dict[str, str]
    patients: int
    outside: int
    numbers: dict[str, str]


def baseline(
    access: Access, naming: Naming | None = None, *, corrected: bool = False, version: int | None = None
) -> Baseline:
    """By arm only with a `naming`. With a `version`, of the patients randomized under it."""
    access.require(Permission.READ_REPORTS)
    cells = _read(access, corrected, version)
    names = {}
    if naming is not None:
        disclosure.require_totals(access)
        names = compared(naming, list({cell.arms for cell in cells}))
    groups = [*([cell for cell in cells if cell.arms == arms] for arms in names), cells]
    sizes = [sum(cell.patients for cell in group) for group in groups]
    return Baseline(
        groups=[*names.values(), "All patients"],
        patients=sizes,
        outside=[sum(cell.outside for cell in group) for group in groups],
        factors=[_describe(factor, groups, sizes) for factor in access.trial.factor_list],
    )


def standardized_difference(moments: Sequence[tuple[float, float]]) -> float | None:
    """From each group's mean and variance. None without two groups, or if they differ and do not vary."""
    found = []
    for (mean, variance), (other_mean, other_variance) in combinations(moments, 2):
        spread = sqrt((variance + other_variance) / 2)
        if not spread and mean != other_mean:
            return None
        found.append(abs(mean - other_mean) / (spread or 1))
    return max(found, default=None)


def _describe(factor: Factor, groups: list[list[Cell]], sizes: list[int]) -> Characteristic:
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
    spreads = [
        _spread(np.fromstring(" ".join(cell.numbers[code] for cell in own), sep=" ")) for own in groups
    ]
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
    trial = access.trial
    sites = access.site_ids(Permission.READ_REPORTS)
    numeric = [factor.code for factor in trial.factor_list if factor.cuts]
    levels, values = ("p.levels", 'p."values"') if corrected else ("a.levels", "p.first_values")
    wanted: dict[str, Any] = {"a.trial_id = %s": trial.pk, "a.number <= %s": trial.enrolled}
    if sites is not None:
        wanted["p.site_id = ANY(%s)"] = list(sites)
    if version:
        wanted["a.scheme_id = ANY(%s)"] = [scheme.pk for scheme in trial.schemes.filter(version=version)]
    numbers = f", string_agg({values} ->> %s::text, ' ')" * len(numeric)
    with connection.cursor() as cursor:
        cursor.execute(
            f"SELECT a.arm, a.periods::text, {levels}::text, count(*), "
            f"count(*) FILTER (WHERE a.source <> 'method'){numbers} "
            "FROM randomization_allocation a JOIN registry_patient p ON p.allocation_id = a.id "
            f"WHERE {' AND '.join(wanted)} GROUP BY a.arm, a.periods, {levels}",
            [*numeric, *wanted.values()],
        )
        return [
            Cell(
                tuple(json.loads(periods) or [arm]),
                json.loads(text),
                n,
                outside,
                dict(zip(numeric, rest, strict=True)),
            )
            for arm, periods, text, n, outside, *rest in cursor
        ]
