"""Shows a list as a random walk, between the extremes that its procedure could have given."""

from dataclasses import dataclass

import numpy as np

from randomization.lists.listing import Listing, Stratum
from randomization.methods import Chain, Crossover, reach, walk
from randomization.methods.blocks import DrawnBlocks, RandomAllocation
from randomization.methods.state import Floats

MAX_STEPS = 500


@dataclass(frozen=True, repr=False, eq=False)
class Walk:
    """An arm's lead after 0, 1, … entries, and the least and the most that it could have been."""

    lead: Floats
    lowest: Floats
    highest: Floats

    def rows(self) -> list[tuple[int, float, float, float]]:
        """Return a row for each step: the entries so far, the lead, the lowest and the highest."""
        columns = (column.round(4).tolist() for column in (self.lead, self.lowest, self.highest))
        return list(zip(range(len(self.lead)), *columns, strict=True))


def walk_of(listing: Listing, stratum: Stratum, arm: int = 0) -> Walk:
    """Trace an arm's lead over a stratum's first `MAX_STEPS` entries. A crossover uses its first period."""
    first_periods = np.array(listing.orders)[:, 0]
    arms = first_periods[stratum.allocations[:MAX_STEPS]]
    chain = _chain(listing, len(arms))
    lead = walk(chain, arms, arm)
    lowest, highest = reach(chain, len(arms), arm)
    return Walk(lead, lowest, highest)


def _chain(listing: Listing, steps: int) -> Chain:
    """Return a chain that has the same extremes as the list's procedure over the first `steps` entries."""
    spec = listing.protocol
    procedure = listing.protocol.procedure
    if isinstance(procedure, Crossover):
        return Chain(RandomAllocation(length=procedure.length), spec.ratios, spec.n)
    chain = Chain(procedure, spec.ratios, spec.n)
    if isinstance(procedure, DrawnBlocks) and procedure.sizes == "any":
        # A block this long already lets any arm take every step. Longer ones would only cost time.
        enough = min(chain.plan.length, steps * chain.plan.total)
        return Chain(procedure.model_copy(update={"length": enough}), spec.ratios, spec.n)
    return chain
