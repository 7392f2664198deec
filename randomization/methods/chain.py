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
    """Runs a procedure at one ratio, for any number of runs at once.

    `n` is the size of a list or assessment, and is None in a running trial. A procedure that does not fit is
    refused. The refusal names `n`, or a field under `place`, the procedure's place in the caller's document.

    A step has three parts: `open`, `pick` and `advance`. No method changes the state that it is given, and
    runs may be at different positions.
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
            raise refusal_under(place, refusal) from None
        self.procedure = procedure
        self.plan = plan
        self.arms = len(weights)
        self._arm_indices = np.arange(self.arms)[:, None]

    def start(self, runs: int = 1) -> State:
        """Return the state of `runs` lists that have no entries yet."""
        return State(np.zeros((COUNTS + self.arms, runs), np.int64))

    def block_size(self, position: Ints, uniforms: Floats) -> Ints:
        """Draw the size of a block that opens at each position of a round. It is 0 without blocks."""
        options = self.procedure.block_options(position, self.plan)
        option = (uniforms * options).astype(np.int64)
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
        """List every way in which `open` could turn out.

        Return the new states, the run that each came from, and its chance given that run.
        """
        runs = np.arange(len(state.position))
        if not self.procedure.draws_blocks:
            return state, runs, np.ones(len(runs))
        options = np.where(state.left == 0, self.procedure.block_options(state.position, self.plan), 1)
        parents = runs.repeat(options)
        first_branches = options.cumsum() - options
        option = np.arange(len(parents)) - first_branches[parents]
        opened = state.take(parents)
        due = np.flatnonzero(opened.left == 0)
        opened.left[due] = self.procedure.block_size(opened.position[due], option[due], self.plan)
        return opened, parents, 1 / options[parents]

    def probabilities(self, state: State) -> Floats:
        """Return the next patient's probabilities, as (arms, runs). The state must have been opened."""
        odds = self.procedure.odds(state, self.plan)
        # In a state that cannot be reached all odds may be 0, and TINY then avoids dividing by 0.
        chances: Floats = odds / np.maximum(odds.sum(axis=0), TINY)
        return chances

    def pick(self, state: State, uniforms: Floats) -> Ints:
        """Pick the next patient's arm in each run. The state must have been opened."""
        return pick(self.procedure.odds(state, self.plan), uniforms)

    def advance(self, state: State, arms: Ints) -> State:
        """Return the state after each run's patient has joined the arm given for that run."""
        table = state.table.copy()
        table[MEMORY] = self.procedure.remember(state, arms)
        table[POSITION] += 1
        table[COUNTS:] += self._arm_indices == arms
        if self.procedure.draws_blocks:
            table[LEFT] -= 1
        if self.plan.length:
            # A run that has finished its round goes back to zeros, which is a fresh state.
            table *= table[POSITION] != self.plan.length
        return State(table)

    def step(
        self, state: State, uniforms: Floats, block_uniforms: Floats | None = None
    ) -> tuple[Ints, State]:
        """Allocate one more patient in every run, and return their arms and the new state."""
        state = self.open(state, block_uniforms)
        arms = self.pick(state, uniforms)
        return arms, self.advance(state, arms)

    def sample(self, generator: np.random.Generator, n: int, runs: int) -> Ints:
        """Simulate `runs` random sequences of arms, as (n, runs)."""
        sequences = np.empty((n, runs), np.int64)
        state = self.start(runs)
        draws_per_entry = 2 if self.procedure.draws_blocks else 1
        for position in range(n):
            uniforms = generator.random((draws_per_entry, runs))
            arms, state = self.step(state, uniforms[0], uniforms[-1])
            sequences[position] = arms
        return sequences

    def arm_uniforms(self, draws: Draws, stratum: str, start: int, count: int) -> Floats:
        """Return the draws that pick the arms of a stratum's list, for `count` entries after `start`."""
        return self.procedure.uniforms(draws, f"arm/{stratum}", start, count, self.plan)

    def block_uniforms(self, draws: Draws, stratum: str, start: int, count: int) -> Floats:
        """Return the draws that pick block sizes, for the same entries as `arm_uniforms`.

        Only the draw of a block's first entry is used.
        """
        return draws.uniforms(f"block/{stratum}", start + 1, count)


def refusal_under(place: str, refusal: Invalid) -> Invalid:
    """Restate a procedure's refusal for the document that holds the procedure at `place`.

    The field `n` belongs to that document already, so it keeps its name.
    """
    fields = {}
    for field, messages in refusal.fields.items():
        full_name = field if field == "n" else f"{place}.{field}"
        fields[full_name] = messages
    return Invalid.of(fields)
