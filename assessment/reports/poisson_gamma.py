"""Predict when recruitment will reach a number, if it goes on at about its recent pace.

Patients arrive as a Poisson process whose rate has a gamma distribution, so the wait for a number of them
is beta prime. Where recent counts vary more than Poisson counts do, patients are taken to come in clumps.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from statistics import fmean, variance
from typing import Self

from scipy.special import betainc, betaincinv

PERIODS = 6
WINDOW_DAYS = 84
FEWEST_DAYS = 14
FEWEST_PATIENTS = 10
LONGEST_DAYS = 36_500
# By how much the future pace differs from the recent one, as a coefficient of variation. Without it, a
# large trial's interval would be far too narrow: its recent pace is known exactly, but does not last.
DRIFT = 0.15


@dataclass(frozen=True)
class Pace:
    """The recent pace of recruitment, and how uncertain it is.

    `shape` is that of the rate's gamma distribution. `clump` is the number of patients taken to arrive
    together, which is 1 unless the counts vary more than Poisson counts do.
    """

    per_day: float
    shape: float
    clump: float

    @classmethod
    def of(cls, counts: Sequence[int], days: float) -> Self:
        """Estimate the pace from the counts of patients in equal periods that together last `days`."""
        clump = max(1.0, variance(counts) / fmean(counts))
        patients = sum(counts)
        relative_variance = clump / patients + DRIFT**2
        return cls(per_day=patients / days, shape=1 / relative_variance, clump=clump)

    def days_until(self, more: int, chance: float) -> float:
        """Return the number of days within which `more` patients arrive with this chance."""
        share = float(betaincinv(more / self.clump, self.shape, chance))
        return min(self._scale * share / max(1 - share, 1e-12), LONGEST_DAYS)

    def chance_within(self, more: int, days: float) -> float:
        """Return the chance that `more` patients arrive within this many days."""
        days = max(days, 0)
        share = days / (days + self._scale)
        return float(betainc(more / self.clump, self.shape, share))

    @property
    def _scale(self) -> float:
        return self.clump * self.shape / self.per_day
