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
    """For each entry: its group from 0, its treatments as (entries, periods), its block and block size."""

    groups: Ints
    periods: Ints
    blocks: Ints
    block_sizes: Ints


class Crossover(BaseMethod):
    """The arms are the treatments. An outcome's `arm`, and the site's counts, are those of period 1."""

    title: ClassVar[str] = "Crossover"
    description: ClassVar[str] = "Equal groups of patients each take all the treatments, in different orders."
    source: ClassVar[str] = "Santos Magalhães, de Oliveira and Alves; Williams 1949"

    name: Literal["crossover"] = "crossover"
    square: Literal["cyclic", "williams"] = Field(
        "cyclic",
        title="Square",
        description="In a Williams square each treatment follows each other equally.",
    )
    length: Length = None

    def check(self, design: Design, *, running: bool = True) -> None:
        super().check(design, running=running)
        self.round_length(design.ratios, None)

    def sequences(self, treatments: int) -> Ints:
        """The orders of treatment, as (sequences, periods). Williams needs two squares for an odd number."""
        periods = np.arange(treatments)
        first = periods if self.square == "cyclic" else np.where(periods % 2, periods + 1, -periods) // 2
        square: Ints = (periods[:, None] + first) % treatments
        return (
            np.vstack([square, square[:, ::-1]]) if self.square == "williams" and treatments % 2 else square
        )

    def group_sequences(self, treatments: int, uniforms: Sequence[float]) -> Ints:
        """Each group's treatments: the group drawn first takes the first sequence, and so on."""
        return self.sequences(treatments)[np.argsort(threshold_order(uniforms))]

    def make_list(
        self, ratios: Sequence[int], draws: Draws, n: int, stratum: str = "", *, whole_blocks: bool = False
    ) -> CrossoverList:
        """The first `n` entries of a stratum's list, or with `whole_blocks` on to the end of that round."""
        if not 1 <= n <= MAX_ENTRIES:
            raise Invalid.at("n", f"Give 1 to {MAX_ENTRIES:,} patients.")
        length = self.round_length(ratios, n)
        rows = self._rows(len(ratios), draws, stratum)
        rounds = [_groups(draws, stratum, start, length, len(rows)) for start in range(0, n, length)]
        groups = np.concatenate(rounds)[: None if whole_blocks else n]
        blocks = np.arange(len(groups)) // length + 1
        return CrossoverList(groups, rows[groups], blocks, np.full(len(groups), length))

    def round_length(self, ratios: Sequence[int], n: int | None) -> int:
        if set(lowest_terms(ratios)) != {1}:
            raise Invalid.at("name", "In a crossover every patient gets every treatment. Use equal ratios.")
        length = self.length or n
        groups = len(self.sequences(len(ratios)))
        if not length:
            raise Invalid.at("length", "Give the number of patients after whom the groups are drawn afresh.")
        if length % groups:
            reason = f"{length:,} patients cannot form {groups} equal groups. Use a multiple of {groups}."
            raise Invalid.at("length" if self.length else "n", reason)
        return length

    def _rows(self, treatments: int, draws: Draws, stratum: str) -> Ints:
        uniforms = draws.uniforms(f"square/{stratum}", 1, len(self.sequences(treatments)))
        return self.group_sequences(treatments, uniforms.tolist())

    def _choose(self, arrival: Arrival) -> Choice:
        ratios = arrival.design.ratios
        used = entries_used(arrival)
        length = self.round_length(ratios, None)
        rows = self._rows(len(ratios), arrival.draws, arrival.stratum)
        block, place = divmod(used, length)
        rest = _groups(arrival.draws, arrival.stratum, used - place, length, len(rows))[place:]
        periods = tuple(rows[rest[0]].tolist())
        working = {
            "probabilities": (np.bincount(rows[rest, 0], minlength=len(ratios)) / len(rest)).tolist(),
            "position": used + 1,
            "block": block + 1,
            "block_size": length,
            "group": int(rest[0]) + 1,
        }
        return Choice(periods[0], {list_key(arrival.stratum): {"used": used + 1}}, working, periods)


def _groups(draws: Draws, stratum: str, start: int, length: int, groups: int) -> Ints:
    return threshold_groups(draws.uniforms(f"arm/{stratum}", start + 1, length).tolist(), [1] * groups)
