"""Deciding whether a site gets a shipment, how large it is, and what it holds.

Blinded staff see that a shipment comes, and how many kits it has. So in a blinded trial both follow from the
site's kits of all arms together, which those staff could count themselves. Only the mix follows the arms, and
only as far as it stays fair. The exception is an arm that would otherwise run out, as a refused patient
reveals more than a shipment does.
"""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from math import ceil, sqrt

from randomization.kits import shares
from randomization.kits.resupply.demand import Demand, unbooked_kits
from randomization.kits.resupply.facts import SiteFacts, TrialFacts

# Standard deviations above the expected use: for the level at which an arm is kept, and for its floor.
LEVEL_DEVIATIONS = 3.0
FLOOR_DEVIATIONS = 1.0
# In a blinded trial each level is at least this far above its floor, so that the arms can drift apart.
DRIFT = 2
# A blinded site's shipment has at least this many kits for each open arm. Fewer could not vary their mix.
LEAST_PER_ARM = 3
# A mix is built in at most this many steps, so that an absurd forecast takes no longer than a real one.
_MOST_STEPS = 100


@dataclass(frozen=True)
class Need:
    """What one site should be sent.

    `levels` is the stock that it should have of each arm. `is_for_one_arm` says that the shipment would have
    been smaller, or not made, if the site's kits were spread evenly over the arms.
    """

    kits: Counter[str]
    levels: Mapping[str, int]
    is_for_one_arm: bool = False


def need_of(trial: TrialFacts, site: SiteFacts, demand: Demand) -> Need:
    """Work out a site's shipment, as if the depot had no end of kits."""
    if not (site.enrols or site.arms or demand.later_kits):
        return Need(Counter(), {})
    arms = [*trial.ratios, *sorted(site.arms.difference(trial.ratios))]
    levels = {arm: _kits_to_hold(trial, demand, arm, LEVEL_DEVIATIONS) for arm in arms}
    if not trial.is_blind:
        return Need(Counter(levels) - site.stock, levels)
    floors = {arm: _kits_to_hold(trial, demand, arm, FLOOR_DEVIATIONS) for arm in arms}
    # A site's patients can be mostly of one arm for all their visits, which a fair mix cannot make up for.
    drift = DRIFT + ceil(sqrt(demand.booked.total()))
    levels = {arm: max(levels[arm], floors[arm] + drift) for arm in arms}
    least = LEAST_PER_ARM * len(trial.ratios)
    lacking = sum(levels[arm] - site.stock[arm] for arm in arms)
    # The first few patients cannot take any arm below its floor.
    is_due = lacking > 0 and not lacking <= site.enrolled <= DRIFT
    usual_size = max(lacking, least) if is_due else 0
    size = usual_size
    kits = _mixed(trial, site, size, levels, floors)
    while any(site.stock[arm] + kits[arm] < floors[arm] for arm in arms):
        size += max(least, size // 4)
        kits = _mixed(trial, site, size, levels, floors)
    return Need(kits, levels, is_for_one_arm=size > usual_size)


def _kits_to_hold(trial: TrialFacts, demand: Demand, arm: str, deviations: float) -> int:
    """Give the stock of an arm that lasts, and raises no warning now. Its last kit stops all enrolment."""
    unbooked = unbooked_kits(trial, demand, arm, deviations)
    return max(unbooked, trial.low_stock) + 1 + demand.booked[arm]


def _mixed(
    trial: TrialFacts, site: SiteFacts, size: int, levels: Mapping[str, int], floors: Mapping[str, int]
) -> Counter[str]:
    """Fill a shipment of this size with what the site lacks most, while it stays a fair mix."""
    if not size:
        return Counter()
    kits = Counter(dict.fromkeys(trial.ratios, 1))
    most = {arm: shares.most_of(arm, size, trial.ratios) for arm in levels}
    step = ceil(size / _MOST_STEPS)

    def fullness(arm: str) -> tuple[bool, float]:
        held = site.stock[arm] + kits[arm]
        return held >= floors[arm], held / levels[arm]

    while room := size - kits.total():
        arm = min((arm for arm in levels if kits[arm] < most[arm]), key=fullness)
        kits[arm] += min(step, room, most[arm] - kits[arm])
    return kits
