"""Counts how often a site was called low a week before it refused a patient, in a trial of one kit each."""

from bisect import bisect_left
from collections import Counter

from benchmarks.resupply_model import DELIVERY_DAYS, LOW_STOCK, Design, Site, Trial
from randomization.kits import use

WEEK = 7
BY_COUNT = "by low_stock alone"
BY_PACE = "also by pace"


class WarnedTrial(Trial):
    """A trial that also tallies, for each of the two rules, the days that a site is low and its stock-outs.

    Nobody acts on a warning. A stock-out begins with the first refusal since the site last enrolled.
    """

    def __init__(self, design: Design, sites: list[Site], days: int, target: int, seed: int) -> None:
        super().__init__(design, sites, days, target, seed)
        self.low_since: dict[tuple[int, str], int] = {}
        self.enrolments: dict[int, list[int]] = {id(site): [] for site in sites}
        self.out: set[int] = set()

    def _enrol(self, site: Site, day: int) -> None:
        before = len(site.patients)
        super()._enrol(site, day)
        if len(site.patients) > before:
            self.enrolments[id(site)].append(day)
            self.out.discard(id(site))
        elif id(site) not in self.out:
            self.out.add(id(site))
            self.tally["stock-outs"] += 1
            for rule in (BY_COUNT, BY_PACE):
                self.tally[f"warned {rule}"] += day - self.low_since.get((id(site), rule), day) >= WEEK

    def _end_day(self, day: int) -> None:
        for site in self.sites:
            if day < site.opens:
                continue
            self.tally["site days"] += 1
            held = Counter({arm: len(site.kits[arm]) for arm in self.ratios})
            by_count = min(held.values()) <= LOW_STOCK
            by_pace = by_count or self._is_outpaced(site, held, day)
            for rule, is_low in {BY_COUNT: by_count, BY_PACE: by_pace}.items():
                if is_low:
                    self.tally[f"low {rule}"] += 1
                    self.low_since.setdefault((id(site), rule), day)
                else:
                    self.low_since.pop((id(site), rule), None)

    def _is_outpaced(self, site: Site, held: Counter[str], day: int) -> bool:
        days = self.enrolments[id(site)]
        recent = days[bisect_left(days, day - use.RECENT_DAYS) :]
        if not recent:
            return False
        lately = use.Use(len(recent), 0, day - recent[0])
        whole = sum(self.ratios.values())
        wait = DELIVERY_DAYS + use.DAYS_OF_GRACE
        return any(held[arm] <= lately.kits_within(wait, n / whole, None) for arm, n in self.ratios.items())
