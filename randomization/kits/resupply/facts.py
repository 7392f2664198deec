"""What a resupply is calculated from. Arms are given by their codes."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

# A site's pace is taken over the longer period, or over the shorter one if it has been faster there.
PACE_DAYS = 90
RECENT_DAYS = 30


class LastKit(NamedTuple):
    """The latest visit of one patient. `arm` is None in a crossover, where the next kit's arm is open."""

    arm: str | None
    visit: int
    days_ago: int


@dataclass(frozen=True)
class TrialFacts:
    """What holds for all sites.

    `ratios` has the open arms. `days` runs from today until the next resupply arrives. `places` is what the
    trial's cap leaves, and `planned_pace` is the patients a day that meet its target, from its start.
    """

    ratios: Mapping[str, int]
    is_blind: bool
    days: int
    low_stock: int
    kits_per_patient: int
    visit_days: int
    places: int | None = None
    planned_pace: float | None = None

    @property
    def days_on_treatment(self) -> int:
        """Give the days after their last kit from which a patient is taken to have left the treatment."""
        return self.visit_days + max(self.visit_days, RECENT_DAYS)


@dataclass(frozen=True)
class SiteFacts:
    """What is known of one site.

    `stock` counts its kits, with those on the way, that last for the trial's `days`. `arms` are those that
    it must keep, whatever its demand. `patients` and `other_kits` are of the last `PACE_DAYS`, and
    `recent_patients` of the last `RECENT_DAYS`. `other_kits` are replacements, and kits beyond
    `kits_per_patient`. Without `has_opening_date`, `days_open` are counted from its first patient.
    """

    enrols: bool
    stock: Counter[str] = field(default_factory=Counter)
    arms: frozenset[str] = frozenset()
    places: int | None = None
    days_open: int = 0
    has_opening_date: bool = True
    enrolled: int = 0
    patients: int = 0
    recent_patients: int = 0
    other_kits: int = 0
    last_kits: Sequence[LastKit] = ()
