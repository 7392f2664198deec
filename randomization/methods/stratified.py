"""The stratified method: one list for each stratum, drawn entry by entry, with an optional site limit."""

from collections.abc import Sequence
from functools import lru_cache
from typing import Any, ClassVar, Literal, NamedTuple

import numpy as np
from pydantic import Field

from randomization.methods.chain import Chain
from randomization.methods.design import SITE, Design
from randomization.methods.draws import Draws
from randomization.methods.method import (
    Arrival,
    BaseMethod,
    Choice,
    Imbalance,
    entries_used,
    list_key,
    list_record,
)
from randomization.methods.procedures import AnyProcedure
from randomization.methods.sites import permitted_arms
from randomization.methods.state import COUNTS, State, pick
from trialsite.errors import Invalid

_cached_chain = lru_cache(maxsize=256)(Chain)


class Stratified(BaseMethod):
    """Each patient gets the earliest unused entry of their stratum's list that any site limit permits."""

    title: ClassVar[str] = "Stratified lists"
    description: ClassVar[str] = (
        "Each stratum has its own list, which the procedure makes. The list never runs out."
    )

    name: Literal["stratified"] = "stratified"
    procedure: AnyProcedure = Field(title="Procedure", description="How each list is drawn.")
    site_limit: Imbalance | None = Field(
        None,
        title="Site limit",
        description="Skip list entries that would take a site's imbalance above this number.",
    )

    def check(self, design: Design, *, running: bool = True) -> None:
        super().check(design, running=running)
        if self.site_limit and SITE in self.strata:
            raise Invalid.at(
                "site_limit",
                "A site limit applies only to lists that sites share. Remove the limit, or do not "
                "stratify by site.",
            )
        self.chain(design)

    def chain(self, design: Design) -> Chain:
        """Return the chain that draws every stratum's list. Refuse a procedure that does not fit."""
        return _cached_chain(self.procedure, design.weights)

    def _choose(self, arrival: Arrival) -> Choice:
        chain = self.chain(arrival.design)
        stored_cursors = list_record(arrival).get("cursors")
        unused = UnusedEntries(chain, arrival.draws, arrival.stratum, stored_cursors)

        first = unused.earliest(range(chain.arms))
        entry = first
        if self.site_limit:
            counts = np.array(arrival.site_counts)[:, None]
            permitted = permitted_arms(counts, chain.plan.weights, self.site_limit)[:, 0]
            if not permitted[first.arm]:
                entry = unused.earliest(np.flatnonzero(permitted).tolist())
        unused.use(entry)

        intervened = entry is not first
        working = entry.working()
        if intervened:
            working["passed_over"] = {"position": first.after.position, "arm": first.arm}
        record = {"used": entries_used(arrival) + 1, "cursors": [list(cursor) for cursor in unused.cursors]}
        return Choice(entry.arm, {list_key(arrival.stratum): record}, working, intervened=intervened)


class Cursor(NamedTuple):
    """A place in a list, just after entry `position`, with all that is needed to draw on from there.

    `state` is the one column of a `State`. Cursors compare by position. They are stored as JSON lists, so
    the order of the fields must not change.
    """

    position: int
    block: int
    block_size: int
    block_end: int
    state: list[int]


class DrawnEntry(NamedTuple):
    """One entry of a list, with how it was drawn and the cursor just after it."""

    arm: int
    probabilities: list[float]
    draw: float
    after: Cursor

    def working(self) -> dict[str, Any]:
        """Return the entry's part of an allocation's working. Without blocks, block and size are None."""
        return {
            "probabilities": self.probabilities,
            "draw": self.draw,
            "position": self.after.position,
            "block": self.after.block or None,
            "block_size": self.after.block_size or None,
        }


class UnusedEntries:
    """The entries of a stratum's list that have not been given out. They are drawn when they are needed.

    An arm's entries are used in order, so one cursor for each arm says which are left: those after it.
    However many entries are passed over, the record stays the same size.
    """

    def __init__(self, chain: Chain, draws: Draws, stratum: str, stored: list[list[Any]] | None) -> None:
        self.chain = chain
        self.draws = draws
        self.stratum = stratum
        if stored:
            self.cursors = [Cursor._make(cursor) for cursor in stored]
        else:
            start = Cursor(position=0, block=0, block_size=0, block_end=0, state=[0] * (COUNTS + chain.arms))
            self.cursors = [start] * chain.arms

    def earliest(self, arms: Sequence[int]) -> DrawnEntry:
        """Find the earliest unused entry of any of these arms. It stays unused until `use` is called.

        The cursors of these arms move forward, so that the next search need not draw the same entries.
        """
        cursor = min(self.cursors[arm] for arm in arms)
        while True:
            entry = self._entry_after(cursor)
            is_unused = self.cursors[entry.arm] <= cursor
            if entry.arm in arms and is_unused:
                break
            cursor = entry.after
        for arm in arms:
            searched_to = cursor if arm == entry.arm else entry.after
            self.cursors[arm] = max(self.cursors[arm], searched_to)
        return entry

    def use(self, entry: DrawnEntry) -> None:
        """Mark an entry that `earliest` found as given out."""
        self.cursors[entry.arm] = entry.after

    def _entry_after(self, cursor: Cursor) -> DrawnEntry:
        """Draw the entry that follows the cursor, first opening a new block if one is due."""
        chain = self.chain
        position, block, block_size, block_end, column = cursor
        state = State(np.array(column)[:, None])
        if position == block_end:
            block_uniforms = chain.block_uniforms(self.draws, self.stratum, position, 1)
            block_size = int(chain.block_size(state.position, block_uniforms)[0])
            # A procedure without blocks gives the size 0, and its entries stay in block 0.
            if block_size:
                block += 1
                block_end += block_size
            state = chain.open(state, block_uniforms)

        uniforms = chain.arm_uniforms(self.draws, self.stratum, position, 1)
        odds = chain.procedure.odds(state, chain.plan)
        arms = pick(odds, uniforms)
        next_column = chain.advance(state, arms).table[:, 0].tolist()
        return DrawnEntry(
            arm=int(arms[0]),
            probabilities=(odds[:, 0] / odds.sum()).tolist(),
            draw=float(uniforms[0]),
            after=Cursor(position + 1, block, block_size, block_end, next_column),
        )
