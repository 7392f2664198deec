"""How many kits a site may soon use, judged only by those that it has lately handed out.

This is far cheaper than the forecast of a resupply, so every warning about stock can use it. It needs no
Django.
"""

from math import floor, sqrt
from typing import NamedTuple

RECENT_DAYS = 30
# A few kits on one day show no pace, so they are spread over at least this long.
FEWEST_DAYS = 14
# A shipment can take this much longer than it should, which allows for a weekend.
DAYS_OF_GRACE = 3
# Standard deviations above the expected use.
DEVIATIONS = 2


class Use(NamedTuple):
    """The kits that a site handed out in the last `RECENT_DAYS`. The earliest was `days` ago."""

    first_kits: int
    later_kits: int
    days: int

    def kits_within(self, days: int, share: float, places: int | None) -> int:
        """Give the kits of an arm that the site may hand out in so many days.

        `share` is the arm's share of the patients. `places` is the most new patients that it can still get.
        """
        scale = share * days / max(self.days, FEWEST_DAYS)
        kits = _with_margin((self.first_kits + self.later_kits) * scale)
        if places is None:
            return kits
        return min(kits, places + _with_margin(self.later_kits * scale))


def _with_margin(expected: float) -> int:
    return floor(expected + DEVIATIONS * sqrt(expected))
