"""Count a trial's patients by arm: overall, by site, by level and by stratum."""

from collections.abc import Sequence
from functools import cached_property
from math import ceil

import numpy as np

from assessment.reports.balance.arrivals import Arrivals, Group
from randomization import monitoring
from randomization.choice import method_of
from randomization.methods import Minimization
from randomization.methods.state import Floats
from trialsite.trials import disclosure
from trialsite.trials.access import Access
from trialsite.trials.models import Site

POINTS_IN_TIME = 120

# Each pair is a number of patients, and the largest imbalance since the pair before.
ImbalanceOverTime = list[tuple[int, float]]


class Balance:
    """A trial's counts by arm, for a member who may see them.

    Patients are grouped by their site and levels as randomized, or with `corrected` as they are now.
    """

    def __init__(self, access: Access, *, corrected: bool = False) -> None:
        disclosure.require_totals(access)
        self.access = access
        self.trial = access.trial
        self.corrected = corrected
        self.size = self.trial.enrolled
        self.arms = self.trial.arm_list
        self.method = method_of(self.trial)
        self.arrivals = Arrivals(self.trial, corrected=corrected)

    @cached_property
    def overall(self) -> Group:
        return self.arrivals.groups(["All patients"], np.zeros(len(self.arrivals), int))[0]

    @cached_property
    def sites(self) -> dict[Site, Group]:
        return dict(zip(self.arrivals.sites, self.arrivals.by_site(), strict=True))

    @cached_property
    def factors(self) -> dict[str, list[Group]]:
        """A group for each level, by the factor's code."""
        return {
            factor.code: self.arrivals.by_level(factor.code, factor.labels)
            for factor in self.trial.factor_list
        }

    @cached_property
    def stratified_by(self) -> list[str]:
        """The codes of the factors that define `strata`.

        They are the method's strata. If it has none, they are the factors that it minimizes on, or else all
        factors.
        """
        if self.method and self.method.strata:
            return list(self.method.strata)
        minimized = self.method.weights if isinstance(self.method, Minimization) else ()
        codes = [factor.code for factor in self.trial.factor_list]
        return [code for code in codes if code in minimized] or codes

    @cached_property
    def strata(self) -> list[Group]:
        """A group for each stratum that holds a patient."""
        return self.arrivals.by_stratum(self.stratified_by) if self.stratified_by and self.size else []

    @property
    def marginal_imbalance(self) -> float | None:
        """The mean imbalance over all levels of all factors, without the sites."""
        return _mean_imbalance([group for groups in self.factors.values() for group in groups])

    @property
    def stratum_imbalance(self) -> float | None:
        """The mean imbalance over the strata that hold a patient."""
        return _mean_imbalance(self.strata)

    @cached_property
    def over_time(self) -> ImbalanceOverTime:
        """The overall imbalance as patients arrived."""
        return _largest_in_stretches(self.arrivals.running_imbalance()) if self.size else []

    def over_time_at(self, site: Site) -> ImbalanceOverTime:
        """Return the imbalance at one site as its patients arrived."""
        is_at_site = self.arrivals.site == self.arrivals.sites.index(site)
        return _largest_in_stretches(self.arrivals.running_imbalance(is_at_site)) if is_at_site.any() else []

    @cached_property
    def interventions(self) -> dict[Site, int] | None:
        """How often the site limit passed over an entry at each site, or None if there never was a limit."""
        return monitoring.interventions_by_site(self.access, self.arrivals.sites)


def worst_first(group: Group) -> tuple[float, int]:
    """Give the sort key that puts the most unbalanced group first, and among equals the largest."""
    return -group.imbalance, -group.patients


def _largest_in_stretches(imbalances: Floats) -> ImbalanceOverTime:
    """Cut the patients into at most `POINTS_IN_TIME` stretches, and keep the largest imbalance of each."""
    patients = len(imbalances)
    starts = np.arange(0, patients, ceil(patients / POINTS_IN_TIME))
    ends = [*starts[1:].tolist(), patients]
    largest = np.maximum.reduceat(imbalances, starts).round(3)
    return list(zip(ends, largest.tolist(), strict=True))


def _mean_imbalance(groups: Sequence[Group]) -> float | None:
    return sum(group.imbalance for group in groups) / len(groups) if groups else None
