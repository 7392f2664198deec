"""Sharing out a depot that cannot meet every need. The next kit always goes to the site that is worst off."""

import heapq
from collections import Counter
from collections.abc import Sequence

from randomization.kits import shares
from randomization.kits.resupply.facts import SiteFacts, TrialFacts
from randomization.kits.resupply.sizing import Need

# With one kit of each arm, staff would know that the patients who get them are all in different arms.
FIRST_PER_ARM = 2


def share_out(
    trial: TrialFacts, sites: Sequence[SiteFacts], needs: Sequence[Need], depot: Counter[str], most_kits: int
) -> list[Counter[str]]:
    """Give each site's kits: all that it needs if the depot has them, and at most `most_kits` for all."""
    wanted = sum((need.kits for need in needs), Counter[str]())
    if wanted <= depot and wanted.total() <= most_kits:
        return [need.kits for need in needs]
    granted = [Counter[str]() for _ in needs]
    left = depot.copy()
    queue = [(fullness(sites[at], need, Counter()), at) for at, need in enumerate(needs) if need.kits]
    heapq.heapify(queue)
    while queue:
        _, at = heapq.heappop(queue)
        more = _next_kits(trial, sites[at], needs[at], granted[at], left)
        if more and more.total() <= most_kits:
            granted[at].update(more)
            left.subtract(more)
            most_kits -= more.total()
            heapq.heappush(queue, (fullness(sites[at], needs[at], granted[at]), at))
    return granted


def fullness(site: SiteFacts, need: Need, granted: Counter[str]) -> float:
    """Give the share of its level that a site has of its scarcest arm, with the kits that it is granted."""
    return min(((site.stock[arm] + granted[arm]) / level for arm, level in need.levels.items()), default=1.0)


def _next_kits(
    trial: TrialFacts, site: SiteFacts, need: Need, granted: Counter[str], left: Counter[str]
) -> Counter[str]:
    """Give the smallest addition to a site's shipment that keeps it a fair mix. It is empty if none can."""
    if trial.is_blind and not granted:
        first = Counter(dict.fromkeys(trial.ratios, FIRST_PER_ARM))
        return first if first <= left else Counter()
    arms = [arm for arm in need.kits if granted[arm] < need.kits[arm] and left[arm]]
    if trial.is_blind:
        size = granted.total() + 1
        arms = [arm for arm in arms if granted[arm] < shares.most_of(arm, size, trial.ratios)]
    if not arms:
        return Counter()
    scarcest = min(arms, key=lambda arm: (site.stock[arm] + granted[arm]) / need.levels[arm])
    return Counter([scarcest])
