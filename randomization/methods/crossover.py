"""Crossover trials: every patient gets every treatment, in the order of one row of a Latin square."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar, Literal

import numpy as np
from pydantic import Field

from randomization.methods.design import Design, lowest_terms
from randomization.methods.draws import Draws
from randomization.methods.method import Arrival, BaseMethod, Choice, entries_used, list_key
from randomization.methods.procedure import MAX_ENTRIES, Length
from randomization.methods.state import Ints
from randomization.methods.threshold import threshold_groups, threshold_order
from trialsite.errors import Invalid


@dataclass(frozen=True, repr=False, eq=False)
class CrossoverList:
    """A stratum's crossover list, as arrays with one item for each entry.

    `groups` count from 0 and `blocks` from 1. `periods` holds the treatments, as (entries, periods).
    """

    groups: Ints
    periods: Ints
    blocks: Ints
    block_sizes: Ints


class Crossover(BaseMethod):
    """Every patient gets every treatment, in the order of the group into which they are drawn.

    The arms are the treatments. An allocation's arm, and the site's counts, are those of the first period.
    """

    title: ClassVar[str] = "Crossover"
    description: ClassVar[str] = (
        "Every patient takes all the treatments. Equal groups of patients take them in different orders."
    )
    source: ClassVar[str] = "Santos Magalhães, de Oliveira and Alves; Williams 1949"

    name: Literal["crossover"] = "crossover"
    square: Literal["cyclic", "williams"] = Field(
        "cyclic",
        title="Square",
        description="In a Williams square, each treatment follows every other treatment equally often.",
    )
    length: Length = None

    def check(self, design: Design, *, running: bool = True) -> None:
        super().check(design, running=running)
        self.round_length(design.ratios, None)

    def sequences(self, treatments: int) -> Ints:
        """Return the orders of treatment, as (sequences, periods).

        A Williams design for an odd number of treatments needs a second square: the first one reversed.
        """
        periods = np.arange(treatments)
        first_row = periods
        if self.square == "williams":
            # This gives 0, 1, -1, 2, -2 and so on.
            first_row = np.where(periods % 2, periods + 1, -periods) // 2
        square: Ints = (periods[:, None] + first_row) % treatments
        if self.square == "williams" and treatments % 2:
            return np.vstack([square, square[:, ::-1]])
        return square

    def group_sequences(self, treatments: int, uniforms: Sequence[float]) -> Ints:
        """Return each group's order of treatments. Groups take the sequences in the order they are drawn."""
        return self.sequences(treatments)[np.argsort(threshold_order(uniforms))]

    def make_list(
        self, ratios: Sequence[int], draws: Draws, n: int, stratum: str = "", *, whole_blocks: bool = False
    ) -> CrossoverList:
        """Make the first `n` entries of a stratum's list. `whole_blocks` goes on to the end of that round."""
        if not 1 <= n <= MAX_ENTRIES:
            raise Invalid.at("n", f"Give 1 to {MAX_ENTRIES:,} patients.")
        length = self.round_length(ratios, n)
        sequences = self._draw_sequences(len(ratios), draws, stratum)
        rounds = [_draw_round(draws, stratum, start, length, len(sequences)) for start in range(0, n, length)]
        groups = np.concatenate(rounds)
        if not whole_blocks:
            groups = groups[:n]
        blocks = np.arange(len(groups)) // length + 1
        return CrossoverList(groups, sequences[groups], blocks, np.full(len(groups), length))

    def round_length(self, ratios: Sequence[int], n: int | None) -> int:
        """Return the number of patients in a round: `length`, or else the size `n` of a list.

        Refuse unequal ratios, and a round that cannot be cut into equal groups.
        """
        if set(lowest_terms(ratios)) != {1}:
            raise Invalid.at("name", "In a crossover every patient gets every treatment. Use equal ratios.")
        length = self.length or n
        groups = len(self.sequences(len(ratios)))
        if not length:
            raise Invalid.at("length", "Give the number of patients after which the groups are drawn again.")
        if length % groups:
            reason = f"{length:,} patients cannot form {groups} equal groups. Use a multiple of {groups}."
            raise Invalid.at("length" if self.length else "n", reason)
        return length

    def _draw_sequences(self, treatments: int, draws: Draws, stratum: str) -> Ints:
        """Draw which group takes which order of treatments. This holds for all rounds of the stratum."""
        group_count = len(self.sequences(treatments))
        uniforms = draws.uniforms(f"square/{stratum}", 1, group_count)
        return self.group_sequences(treatments, uniforms.tolist())

    def _choose(self, arrival: Arrival) -> Choice:
        ratios = arrival.design.ratios
        used = entries_used(arrival)
        length = self.round_length(ratios, None)
        sequences = self._draw_sequences(len(ratios), arrival.draws, arrival.stratum)
        full_rounds, used_in_round = divmod(used, length)
        round_start = used - used_in_round
        groups = _draw_round(arrival.draws, arrival.stratum, round_start, length, len(sequences))
        unused_groups = groups[used_in_round:]
        group = int(unused_groups[0])
        periods = tuple(sequences[group].tolist())

        # A treatment's probability is the share of the round's unused entries that start with it.
        starting_with = np.bincount(sequences[unused_groups, 0], minlength=len(ratios))
        working = {
            "probabilities": (starting_with / len(unused_groups)).tolist(),
            "position": used + 1,
            "block": full_rounds + 1,
            "block_size": length,
            "group": group + 1,
        }
        records = {list_key(arrival.stratum): {"used": used + 1}}
        return Choice(periods[0], records, working, periods)


def _draw_round(draws: Draws, stratum: str, start: int, length: int, group_count: int) -> Ints:
    """Draw the group of each entry in the round that follows the first `start` entries."""
    uniforms = draws.uniforms(f"arm/{stratum}", start + 1, length)
    return threshold_groups(uniforms.tolist(), [1] * group_count)
