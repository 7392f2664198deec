"""A procedure bound to a ratio and a size: the Markov chain that everything else runs."""

from collections.abc import Sequence

import numpy as np

from randomization.methods.design import lowest_terms
from randomization.methods.draws import Draws
from randomization.methods.procedure import MAX_ENTRIES, Procedure
from randomization.methods.state import COUNTS, LEFT, MEMORY, POSITION, Floats, Ints, RoundPlan, State, pick
from trialsite.errors import Invalid

TINY = np.finfo(float).tiny


class Chain:
    """`n` is the size of a list or assessment, and None in a running trial.

    What does not fit is refused at `place`, the procedure's place in the caller's document, or at `n`.
    No method changes the state that it is given, and runs may be at different positions.
    """

    def __init__(
        self, procedure: Procedure, ratios: Sequence[int], n: int | None = None, place: str = "procedure"
    ) -> None:
        weights = lowest_terms(ratios)
        if n is not None and not 1 <= n <= MAX_ENTRIES:
            raise Invalid.at("n", f"Give 1 to {MAX_ENTRIES:,} patients.")
        try:
            plan = RoundPlan(weights, procedure.round_length(n))
            procedure.check(plan)
        except Invalid as refusal:
            faults = refusal.fields.items()
            raise Invalid.of({at if at == "n" else f"{place}.{at}": text for at, text in faults}) from None
        self.procedure = procedure
        self.plan = plan
        self.arms = len(weights)
        self._indices = np.arange(self.arms)[:, None]

    def start(self, runs: int = 1) -> State:
        return State(np.zeros((COUNTS + self.arms, runs), np.int64))

    def block_size(self, position: Ints, uniforms: Floats) -> Ints:
        """The size of the block that opens at each position of a round; 0 without blocks."""
        option = (uniforms * self.procedure.block_options(position, self.plan)).astype(np.int64)
        return self.procedure.block_size(position, option, self.plan)

    def open(self, state: State, uniforms: Floats | None) -> State:
        """Draw a block size for the runs that need one. `uniforms` matters only if `draws_blocks`."""
        if not self.procedure.draws_blocks:
            return state
        if uniforms is None:
            raise ValueError(f"{self.procedure.name} needs uniforms for its block sizes.")
        due = np.flatnonzero(state.left == 0)
        table = state.table.copy()
        table[LEFT, due] = self.block_size(state.position[due], uniforms[due])
        return State(table)

    def branch(self, state: State) -> tuple[State, Ints, Floats]:
        """Every way to `open`: the new states, the run that each came from, and its chance given that run."""
        runs = np.arange(len(state.position))
        if not self.procedure.draws_blocks:
            return state, runs, np.ones(len(runs))
        options = np.where(state.left == 0, self.procedure.block_options(state.position, self.plan), 1)
        parents = runs.repeat(options)
        option = np.arange(len(parents)) - (options.cumsum() - options)[parents]
        opened = state.take(parents)
        due = np.flatnonzero(opened.left == 0)
        opened.left[due] = self.procedure.block_size(opened.position[due], option[due], self.plan)
        return opened, parents, 1 / options[parents]

    def probabilities(self, state: State) -> Floats:
        """The next patient's chances, as (arms, runs), in a state that is open."""
        odds = self.procedure.odds(state, self.plan)
        chances: Floats = odds / np.maximum(odds.sum(axis=0), TINY)
        return chances

    def pick(self, state: State, uniforms: Floats) -> Ints:
        return pick(self.procedure.odds(state, self.plan), uniforms)

    def advance(self, state: State, arms: Ints) -> State:
        """The state after each run's patient has joined that arm."""
        table = state.table.copy()
        table[MEMORY] = self.procedure.remember(state, arms)
        table[POSITION] += 1
        table[COUNTS:] += self._indices == arms
        if self.procedure.draws_blocks:
            table[LEFT] -= 1
        if self.plan.length:
            table *= table[POSITION] != self.plan.length
        return State(table)

    def step(
        self, state: State, uniforms: Floats, block_uniforms: Floats | None = None
    ) -> tuple[Ints, State]:
        """`open`, `pick` and `advance`: one more patient in every run."""
        state = self.open(state, block_uniforms)
        arms = self.pick(state, uniforms)
        return arms, self.advance(state, arms)

    def sample(self, generator: np.random.Generator, n: int, runs: int) -> Ints:
        """Random sequences of arms, as (n, runs)."""
        sequences = np.empty((n, runs), np.int64)
        state = self.start(runs)
        for arms in sequences:
            uniforms = generator.random((1 + self.procedure.draws_blocks, runs))
            arms[:], state = self.step(state, uniforms[0], uniforms[-1])
        return sequences

    def arm_uniforms(self, draws: Draws, stratum: str, start: int, count: int) -> Floats:
        """The `uniforms` of a stratum's list, for `count` entries after the first `start`."""
        return self.procedure.uniforms(draws, f"arm/{stratum}", start, count, self.plan)

    def block_uniforms(self, draws: Draws, stratum: str, start: int, count: int) -> Floats:
        """The `block_uniforms` of the same entries; only those of a block's first entry are used."""
        return draws.uniforms(f"block/{stratum}", start + 1, count)
