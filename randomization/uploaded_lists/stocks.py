"""What is left of a trial's list. It gives list positions, so only those who see totals may read it."""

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
    """`closed` means that its site is, so that it needs no entries."""

    levels: dict[str, str]
    uploaded: int
    used: int
    left: int
    state: State


def strata_left(access: Access) -> list[StratumStock]:
    """The most urgent come first. Before the first upload there are none."""
    disclosure.require_totals(access)
    trial = access.trial
    uploads = defaultdict(list)
    factors = {factor.code: factor.levels for factor in target_of(trial).strata}
    if not (stock := entries.stock(trial)):
        return []
    for sizes in entries.parts(trial).values_list("sizes", flat=True):
        for key, size in sizes.items():
            uploads[key].append(size)
    closed = set(trial.sites.filter(status=Site.Status.CLOSED).values_list("code", flat=True))
    found = []
    # Sites added since can multiply the strata far beyond what a file can fill.
    for combination in islice(product(*factors.values()), len(stock) + MAX_ROWS):
        levels = dict(zip(factors, combination, strict=True))
        key = stratum_key(factors, levels)
        uploaded, used = stock.get(key, (0, 0))
        state = "closed" if levels.get(SITE) in closed else _state(uploaded - used, uploads[key])
        found.append(StratumStock(levels, uploaded, used, uploaded - used, state))
    return sorted(found, key=lambda stratum: URGENCY.index(stratum.state))


def _state(left: int, uploads: list[int]) -> State:
    if not left:
        return "empty"
    return "low" if left <= low_mark(uploads) else "enough"
