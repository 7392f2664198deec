"""One list for each stratum, drawn entry by entry, with an optional limit on each site's imbalance."""

from collections.abc import Sequence
from functools import lru_cache
from typing import Any, ClassVar, Literal, NamedTuple

import numpy as np
from pydantic import Field

from randomization.methods.chain import Chain
from randomization.methods.design import SITE, Design
from randomization.methods.draws import Draws
from randomization.methods.method import Arrival, BaseMethod, Choice, Imbalance, entries_used, list_key
from randomization.methods.procedures import AnyProcedure
from randomization.methods.sites import permitted_arms
from randomization.methods.state import COUNTS, State, pick
from trialsite.errors import Invalid

_chain = lru_cache(maxsize=256)(Chain)


class Stratified(BaseMethod):
    title: ClassVar[str] = "Stratified lists"
    description: ClassVar[str] = "Each stratum has its own list, made by the procedure; it never runs out."

    name: Literal["stratified"] = "stratified"
    procedure: AnyProcedure = Field(title="Procedure", description="How each list is drawn.")
    site_limit: Imbalance | None = Field(
        None,
        title="Site limit",
        description="Pass over entries that would take a site's imbalance above this.",
    )

    def check(self, design: Design, *, running: bool = True) -> None:
        super().check(design, running=running)
        if self.site_limit and SITE in self.strata:
            raise Invalid.at(
                "site_limit", "A site limit is for lists that sites share. Remove it, or the site stratum."
            )
        self.chain(design)

    def chain(self, design: Design) -> Chain:
        return _chain(self.procedure, design.weights)

    def _choose(self, arrival: Arrival) -> Choice:
        key = list_key(arrival.stratum)
        chain = self.chain(arrival.design)
        queue = Queue(chain, arrival.draws, arrival.stratum, (arrival.records.get(key) or {}).get("cursors"))
        first = entry = queue.earliest(range(chain.arms))
        if self.site_limit:
            counts = np.array(arrival.site_counts)[:, None]
            permitted = permitted_arms(counts, chain.plan.weights, self.site_limit)[:, 0]
            if not permitted[first.arm]:
                entry = queue.earliest(np.flatnonzero(permitted).tolist())
        queue.use(entry)
        working = entry.working()
        if entry is not first:
            working["passed_over"] = {"position": first.after.position, "arm": first.arm}
        record = {"used": entries_used(arrival) + 1, "cursors": [list(cursor) for cursor in queue.cursors]}
        return Choice(entry.arm, {key: record}, working, intervened=entry is not first)


class Cursor(NamedTuple):
    """A place in a list, just after entry `position`, with all that is needed to go on from there."""

    position: int
    block: int
    block_size: int
    block_end: int
    state: list[int]


class DrawnEntry(NamedTuple):
    arm: int
    probabilities: list[float]
    draw: float
    after: Cursor

    def working(self) -> dict[str, Any]:
        return {
            "probabilities": self.probabilities,
            "draw": self.draw,
            "position": self.after.position,
            "block": self.after.block or None,
            "block_size": self.after.block_size or None,
        }


class Queue:
    """The unused entries of a list.

    An arm's entries are used in order, so one cursor for each arm says which are left: those after it.
    However many entries are passed over, the record stays the same size.
    """

    def __init__(self, chain: Chain, draws: Draws, stratum: str, stored: list[list[Any]] | None) -> None:
        self.chain = chain
        self.draws = draws
        self.stratum = stratum
        fresh = [[0, 0, 0, 0, [0] * (COUNTS + chain.arms)]] * chain.arms
        self.cursors = [Cursor._make(cursor) for cursor in stored or fresh]

    def earliest(self, arms: Sequence[int]) -> DrawnEntry:
        """The earliest unused entry of any of these arms."""
        cursor = min(self.cursors[arm] for arm in arms)
        while True:
            entry = self._read(cursor)
            if entry.arm in arms and self.cursors[entry.arm] <= cursor:
                break
            cursor = entry.after
        for arm in arms:
            self.cursors[arm] = max(self.cursors[arm], cursor if arm == entry.arm else entry.after)
        return entry

    def use(self, entry: DrawnEntry) -> None:
        self.cursors[entry.arm] = entry.after

    def _read(self, cursor: Cursor) -> DrawnEntry:
        chain = self.chain
        position, block, size, end, column = cursor
        state = State(np.array(column)[:, None])
        if position == end:
            uniforms = chain.block_uniforms(self.draws, self.stratum, position, 1)
            size = int(chain.block_size(state.position, uniforms)[0])
            block = block + bool(size)
            end = end + size
            state = chain.open(state, uniforms)
        uniforms = chain.arm_uniforms(self.draws, self.stratum, position, 1)
        odds = chain.procedure.odds(state, chain.plan)
        arms = pick(odds, uniforms)
        after = Cursor(position + 1, block, size, end, chain.advance(state, arms).table[:, 0].tolist())
        return DrawnEntry(int(arms[0]), (odds[:, 0] / odds.sum()).tolist(), float(uniforms[0]), after)
