"""A trial's patients as arrays in order of arrival, and their imbalance under each version's ratio."""

import json
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from django.db import connection

from randomization import history
from randomization.methods import SITE
from randomization.methods.state import Floats, Ints
from trialsite.trials.models import Trial

# Sums of thirds are not exact, and an imbalance of 3 has to reach an alert at 3.
DECIMALS = 6


class Group(NamedTuple):
    """`expected` is each arm's share by the ratio; `outside` counts allocations by envelope or offline."""

    label: str
    counts: list[int]
    expected: list[float]
    imbalance: float
    outside: int

    @property
    def patients(self) -> int:
        return sum(self.counts)


class Arrivals:
    """The first `trial.enrolled` patients, however many arrive meanwhile. It shows arms.

    A patient puts their own arm 1/w ahead, and every open arm 1/W behind, by the weights of their version.
    Imbalance is the range of those sums: under one version, the range of count / weight.
    """

    def __init__(self, trial: Trial, *, corrected: bool = False) -> None:
        self.codes = [arm.code for arm in trial.arm_list]
        self.versions = history.versions(trial)
        self.sites = list(trial.sites.all())
        rows = _read(trial, self.codes, corrected=corrected)
        self._combinations = [json.loads(levels) for levels, _, _ in rows]
        table = np.fromstring(" ".join(text for _, _, text in rows), dtype=int, sep=" ").reshape(-1, 5)
        order = table[:, 0].argsort()
        self._combination = np.arange(len(rows)).repeat([size for _, size, _ in rows])[order]
        _, schemes, self.arm, site_ids, self._outside = table[order].T
        self.site: Any = np.searchsorted([site.pk for site in self.sites], site_ids)
        self._version: Any = np.searchsorted([version.scheme.pk for version in self.versions], schemes)
        self._shares, self._steps = self._weigh()

    def __len__(self) -> int:
        return len(self.arm)

    def groups(self, labels: Sequence[str], member_of: Ints) -> list[Group]:
        """`member_of` holds each patient's place in `labels`."""

        def summed(values: Any) -> Any:
            return np.bincount(member_of, values, len(labels))

        arms = range(len(self.codes))
        counts = np.bincount(member_of * len(arms) + self.arm, minlength=len(labels) * len(arms))
        expected = [summed(self._shares[self._version, self.arm, arm]) for arm in arms]
        ahead = [summed(self._steps[self._version, self.arm, arm]) for arm in arms]
        columns = (
            counts.reshape(len(labels), len(arms)).tolist(),
            np.transpose(expected).tolist(),
            np.ptp(ahead, axis=0).round(DECIMALS).tolist() if arms else [0.0] * len(labels),
            summed(self._outside).astype(int).tolist(),
        )
        return [Group(*row) for row in zip(labels, *columns, strict=True)]

    def by_site(self) -> list[Group]:
        return self.groups([str(site) for site in self.sites], self.site)

    def by_level(self, factor: str, labels: Sequence[str]) -> list[Group]:
        places = np.array([labels.index(levels[factor]) for levels in self._combinations], int)
        return self.groups(labels, places[self._combination])

    def by_stratum(self, factors: Sequence[str]) -> list[Group]:
        """Those that hold a patient."""
        kinds: dict[tuple[str, ...], int] = {}
        alike = [tuple(levels.get(factor, "") for factor in factors) for levels in self._combinations]
        kind = np.array([kinds.setdefault(levels, len(kinds)) for levels in alike], int)[self._combination]
        cell = kind * len(self.sites) + self.site * (SITE in factors)
        _, firsts, member_of = np.unique(cell, return_index=True, return_inverse=True)
        labels = [" · ".join(self._level(patient, factor) for factor in factors) for patient in firsts]
        return sorted(self.groups(labels, member_of))

    def running_imbalance(self, chosen: Any = slice(None)) -> Floats:
        """Among the chosen patients, after each of them."""
        ahead = self._steps[self._version[chosen], self.arm[chosen]].cumsum(axis=0)
        return np.ptp(ahead, axis=1).round(DECIMALS)

    def _level(self, patient: int, factor: str) -> str:
        if factor == SITE:
            return self.sites[self.site[patient]].code
        return str(self._combinations[self._combination[patient]][factor])

    def _weigh(self) -> tuple[Floats, Floats]:
        """What a patient adds to each arm's due and to its lead, as (version, the patient's arm, arm).

        An envelope can give an arm that has since closed. That patient adds nothing, as in allocation.
        """
        shares, steps = np.zeros((2, len(self.versions), len(self.codes), len(self.codes)))
        for index, version in enumerate(self.versions):
            places = [self.codes.index(code) for code in version.plan.arms]
            weights = np.array(version.plan.design.weights)
            among_open = np.ix_(places, places)
            shares[index] = np.eye(len(self.codes))
            shares[index][among_open] = weights / weights.sum()
            steps[index][among_open] = np.diag(1 / weights) - 1 / weights.sum()
        return shares, steps


def _read(trial: Trial, codes: list[str], *, corrected: bool) -> list[tuple[str, int, str]]:
    """For each combination of levels, its patients as one text, which is far quicker to fetch than rows."""
    held, joined = ("p", "JOIN registry_patient p ON p.allocation_id = a.id") if corrected else ("a", "")
    fields = (
        f"a.number, a.scheme_id, array_position(%s, a.arm::text) - 1, {held}.site_id, "
        "(a.source <> 'method')::int"
    )
    with connection.cursor() as cursor:
        cursor.execute(
            f"SELECT {held}.levels::text, count(*), string_agg(concat_ws(' ', {fields}), ' ') "
            f"FROM randomization_allocation a {joined} "
            f"WHERE a.trial_id = %s AND a.number <= %s GROUP BY {held}.levels",
            [codes, trial.pk, trial.enrolled],
        )
        return list(cursor.fetchall())
