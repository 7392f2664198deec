"""Counting what is left of a trial's uploaded list.

The counts reveal list positions, so only those who see totals may read them.
"""

from collections import defaultdict
from dataclasses import dataclass
from itertools import islice, product
from typing import Literal

from randomization.methods import SITE, stratum_key
from randomization.uploaded_lists import entries
from randomization.uploaded_lists.shortage import low_mark
from randomization.uploaded_lists.targets import target_of
from trialsite.tables.limits import MAX_ROWS
from trialsite.trials import disclosure
from trialsite.trials.access import Access
from trialsite.trials.models import Site

State = Literal["empty", "low", "enough", "closed"]
URGENCY: tuple[State, ...] = ("empty", "low", "enough", "closed")


@dataclass(frozen=True)
class StratumStock:
    """How many entries of the uploaded list one stratum has had, used and left.

    The state `closed` means that the stratum's site is closed, so it needs no entries.
    """

    levels: dict[str, str]
    uploaded: int
    used: int
    left: int
    state: State


def strata_left(access: Access) -> list[StratumStock]:
    """List each stratum's stock, the most urgent first. The list is empty before the first upload."""
    disclosure.require_totals(access)
    trial = access.trial
    factors = {factor.code: factor.levels for factor in target_of(trial).strata}
    stock = entries.stock(trial)
    if not stock:
        return []
    uploads = defaultdict(list)
    for sizes in entries.parts(trial).values_list("sizes", flat=True):
        for key, size in sizes.items():
            uploads[key].append(size)
    closed_sites = set(trial.sites.filter(status=Site.Status.CLOSED).values_list("code", flat=True))
    found = []
    # Sites added since the upload can multiply the strata far beyond what a file can fill.
    max_strata = len(stock) + MAX_ROWS
    for combination in islice(product(*factors.values()), max_strata):
        levels = dict(zip(factors, combination, strict=True))
        key = stratum_key(factors, levels)
        uploaded, used = stock.get(key, (0, 0))
        left = uploaded - used
        state = "closed" if levels.get(SITE) in closed_sites else _state(left, uploads[key])
        found.append(StratumStock(levels, uploaded, used, left, state))
    return sorted(found, key=lambda stratum: URGENCY.index(stratum.state))


def _state(left: int, uploads: list[int]) -> State:
    """Judge a stratum's stock. `uploads` has the number of entries that each upload brought it."""
    if not left:
        return "empty"
    return "low" if left <= low_mark(uploads) else "enough"
