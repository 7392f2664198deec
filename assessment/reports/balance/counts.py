"""Counts by arm: overall, by site, by level and by stratum."""

from collections.abc import Sequence
from functools import cached_property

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

Course = list[tuple[int, float]]


class Balance:
    """By each patient's site and levels as randomized, or else as `corrected`."""

    def __init__(self, access: Access, *, corrected: bool = False) -> None:
        disclosure.require_totals(access)
        self.access = access
        self.trial = access.trial
        self.corrected = corrected
        self.size, self.arms = self.trial.enrolled, self.trial.arm_list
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
        return {
            factor.code: self.arrivals.by_level(factor.code, factor.labels)
            for factor in self.trial.factor_list
        }

    @cached_property
    def stratified_by(self) -> list[str]:
        """The method's strata; without any, the combinations of the factors that it balances, or of all."""
        if self.method and self.method.strata:
            return list(self.method.strata)
        minimized = self.method.weights if isinstance(self.method, Minimization) else ()
        codes = [factor.code for factor in self.trial.factor_list]
        return [code for code in codes if code in minimized] or codes

    @cached_property
    def strata(self) -> list[Group]:
        """Those that hold a patient."""
        return self.arrivals.by_stratum(self.stratified_by) if self.stratified_by and self.size else []

    @property
    def marginal_imbalance(self) -> float | None:
        return _mean([group for groups in self.factors.values() for group in groups])

    @property
    def stratum_imbalance(self) -> float | None:
        return _mean(self.strata)

    @cached_property
    def over_time(self) -> Course:
        return _course(self.arrivals.running_imbalance()) if self.size else []

    def over_time_at(self, site: Site) -> Course:
        there = self.arrivals.site == self.arrivals.sites.index(site)
        return _course(self.arrivals.running_imbalance(there)) if there.any() else []

    @cached_property
    def interventions(self) -> dict[Site, int] | None:
        return monitoring.interventions_by_site(self.access, self.arrivals.sites)


def worst_first(group: Group) -> tuple[float, int]:
    return -group.imbalance, -group.patients


def _course(imbalances: Floats) -> Course:
    """The largest imbalance in each stretch of patients, by the count up to its last patient."""
    starts = np.arange(0, len(imbalances), -(-len(imbalances) // POINTS_IN_TIME))
    largest = np.maximum.reduceat(imbalances, starts).round(3)
    return list(zip([*starts[1:].tolist(), len(imbalances)], largest.tolist(), strict=True))


def _mean(groups: Sequence[Group]) -> float | None:
    return sum(group.imbalance for group in groups) / len(groups) if groups else None
