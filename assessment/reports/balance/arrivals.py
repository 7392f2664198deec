"""Read a trial's patients into arrays, and calculate their imbalance under each version's ratio."""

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
# `_read` gives each patient's number, scheme, arm, site and whether the allocation was made outside.
NUMBERS_PER_PATIENT = 5


class Group(NamedTuple):
    """The counts by arm of one group of patients, such as those of a site.

    `expected` is the count that the ratio would give each arm. `outside` counts the allocations by envelope
    or offline.
    """

    label: str
    counts: list[int]
    expected: list[float]
    imbalance: float
    outside: int

    @property
    def patients(self) -> int:
        return sum(self.counts)


class Arrivals:
    """The first `trial.enrolled` patients in order of arrival, however many more arrive meanwhile.

    It holds arms and checks no permission. `arm` and `site` give each patient's index in `codes` and `sites`.

    A patient puts their own arm 1/w ahead, and every open arm 1/W behind, where w is the arm's weight and W
    the sum of the weights in the patient's version. Imbalance is the range of those sums over the arms.
    Under a single version, that is the range of count / weight.
    """

    def __init__(self, trial: Trial, *, corrected: bool = False) -> None:
        self.codes = [arm.code for arm in trial.arm_list]
        self.versions = history.versions(trial)
        self.sites = list(trial.sites.all())
        rows = _read(trial, self.codes, corrected=corrected)
        self._combinations = [json.loads(levels) for levels, _, _ in rows]
        all_numbers = " ".join(text for _, _, text in rows)
        table = np.fromstring(all_numbers, dtype=int, sep=" ").reshape(-1, NUMBERS_PER_PATIENT)
        order = table[:, 0].argsort()
        sizes = [size for _, size, _ in rows]
        # This gives each patient's index in `_combinations`, the distinct combinations of levels.
        self._combination = np.arange(len(rows)).repeat(sizes)[order]
        _, schemes, self.arm, site_ids, self._outside = table[order].T
        self.site: Any = np.searchsorted([site.pk for site in self.sites], site_ids)
        self._version: Any = np.searchsorted([version.scheme.pk for version in self.versions], schemes)
        self._shares, self._steps = self._shares_and_steps()

    def __len__(self) -> int:
        return len(self.arm)

    def groups(self, labels: Sequence[str], member_of: Ints) -> list[Group]:
        """Count the patients into a group for each label. `member_of` has each one's index in `labels`."""

        def summed(values: Any) -> Any:
            return np.bincount(member_of, values, len(labels))

        arms = range(len(self.codes))
        counts = np.bincount(member_of * len(arms) + self.arm, minlength=len(labels) * len(arms))
        expected = [summed(self._shares[self._version, self.arm, arm]) for arm in arms]
        ahead = [summed(self._steps[self._version, self.arm, arm]) for arm in arms]
        imbalances = np.ptp(ahead, axis=0).round(DECIMALS).tolist() if arms else [0.0] * len(labels)
        rows = zip(
            labels,
            counts.reshape(len(labels), len(arms)).tolist(),
            np.transpose(expected).tolist(),
            imbalances,
            summed(self._outside).astype(int).tolist(),
            strict=True,
        )
        return [Group(*row) for row in rows]

    def by_site(self) -> list[Group]:
        """Return a group for each of `sites`, in that order."""
        return self.groups([str(site) for site in self.sites], self.site)

    def by_level(self, factor: str, labels: Sequence[str]) -> list[Group]:
        """Return a group for each level of one factor, in the order of `labels`."""
        places = np.array([labels.index(levels[factor]) for levels in self._combinations], int)
        return self.groups(labels, places[self._combination])

    def by_stratum(self, factors: Sequence[str]) -> list[Group]:
        """Return a group for each stratum of these factors that holds a patient, sorted by label."""
        # Combinations that agree in these factors get the same number. The site is not among their levels.
        numbers: dict[tuple[str, ...], int] = {}
        number_of_combination = []
        for levels in self._combinations:
            relevant = tuple(levels.get(factor, "") for factor in factors)
            number_of_combination.append(numbers.setdefault(relevant, len(numbers)))
        stratum = np.array(number_of_combination, int)[self._combination] * len(self.sites)
        if SITE in factors:
            stratum += self.site
        _, first_patients, member_of = np.unique(stratum, return_index=True, return_inverse=True)
        labels = [
            " · ".join(self._level(patient, factor) for factor in factors) for patient in first_patients
        ]
        return sorted(self.groups(labels, member_of))

    def running_imbalance(self, chosen: Any = slice(None)) -> Floats:
        """Return the imbalance among the patients that a mask or slice chooses, after each of them."""
        ahead = self._steps[self._version[chosen], self.arm[chosen]].cumsum(axis=0)
        return np.ptp(ahead, axis=1).round(DECIMALS)

    def _level(self, patient: int, factor: str) -> str:
        if factor == SITE:
            return self.sites[self.site[patient]].code
        return str(self._combinations[self._combination[patient]][factor])

    def _shares_and_steps(self) -> tuple[Floats, Floats]:
        """Tabulate what one patient adds to each arm's expected count, and to each arm's lead.

        Both arrays are indexed by the version, the patient's arm, and the arm that is added to. An envelope
        can give an arm that has since closed. That patient adds nothing to the imbalance, as in allocation.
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
    """Fetch a row for each combination of levels: the levels as JSON, the count of patients, and one text.

    The text holds `NUMBERS_PER_PATIENT` integers for each patient, which is far quicker to fetch than a row
    for each. With `corrected`, the site and levels come from the patient's record instead of the allocation.
    """
    alias = "p" if corrected else "a"
    join = "JOIN registry_patient p ON p.allocation_id = a.id" if corrected else ""
    fields = (
        f"a.number, a.scheme_id, array_position(%s, a.arm::text) - 1, {alias}.site_id, "
        "(a.source <> 'method')::int"
    )
    with connection.cursor() as cursor:
        cursor.execute(
            f"SELECT {alias}.levels::text, count(*), string_agg(concat_ws(' ', {fields}), ' ') "
            f"FROM randomization_allocation a {join} "
            f"WHERE a.trial_id = %s AND a.number <= %s GROUP BY {alias}.levels",
            [codes, trial.pk, trial.enrolled],
        )
        return list(cursor.fetchall())
