"""A list that has been made, and its rows."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import product
from typing import NamedTuple

import numpy as np

from randomization.lists.spec import COLUMNS, ListSpec
from randomization.methods import Crossover
from randomization.methods.state import Ints

Table = tuple[list[str], Iterator[tuple[object, ...]]]
THEN = " > "


class ListedEntry(NamedTuple):
    """Without blocks, `block` and `block_size` are None. `allocation` is an index into `Listing.orders`."""

    sequence: int
    block: int | None
    block_size: int | None
    code: str
    allocation: int


@dataclass(frozen=True, repr=False, eq=False)
class Stratum:
    """`block_sizes` has one item for each block."""

    levels: tuple[str, ...]
    allocations: Ints
    block_sizes: Ints
    codes: list[str]

    def __len__(self) -> int:
        return len(self.allocations)

    def entries(self) -> Iterator[ListedEntry]:
        blocks: Sequence[int | None] = [None] * len(self)
        sizes = blocks
        if len(self.block_sizes):
            blocks = np.arange(1, len(self.block_sizes) + 1).repeat(self.block_sizes).tolist()
            sizes = self.block_sizes.repeat(self.block_sizes).tolist()
        return map(ListedEntry, range(1, len(self) + 1), blocks, sizes, self.codes, self.allocations.tolist())


def orders_of(spec: ListSpec) -> list[tuple[int, ...]]:
    """What an entry can hold: one arm, or in a crossover an arm for each period."""
    if isinstance(spec.procedure, Crossover):
        return list(map(tuple, spec.procedure.sequences(len(spec.arms)).tolist()))
    return [(arm,) for arm in range(len(spec.arms))]


def levels_of(spec: ListSpec) -> Iterator[tuple[str, ...]]:
    return product(*spec.strata.values())


@dataclass(frozen=True, repr=False, eq=False)
class Listing:
    protocol: ListSpec
    strata: tuple[Stratum, ...]

    def __len__(self) -> int:
        return sum(map(len, self.strata))

    @property
    def title(self) -> str:
        return self.protocol.title or "Randomization list"

    @property
    def is_crossover(self) -> bool:
        return isinstance(self.protocol.procedure, Crossover)

    @cached_property
    def orders(self) -> list[tuple[int, ...]]:
        return orders_of(self.protocol)

    @cached_property
    def arm_codes(self) -> list[str]:
        return [THEN.join(self.protocol.arms[arm].code for arm in order) for order in self.orders]

    @cached_property
    def arm_names(self) -> list[str]:
        return [THEN.join(self.protocol.arms[arm].name for arm in order) for order in self.orders]

    def name_of(self, stratum: Stratum) -> str:
        pairs = zip(self.protocol.strata, stratum.levels, strict=True)
        return "; ".join(f"{factor}: {level}" for factor, level in pairs)

    def table(self, *, names: bool = False) -> Table:
        arms = self.protocol.arms
        header = [*self.protocol.strata, *COLUMNS]
        tails = [[code] for code in self.arm_codes]
        if self.is_crossover:
            header += [f"period_{number}" for number in range(1, len(arms) + 1)]
            tails = [
                [*tail, *(arms[arm].code for arm in order)]
                for tail, order in zip(tails, self.orders, strict=True)
            ]
        if names:
            header.append("arm_name")
            tails = [[*tail, name] for tail, name in zip(tails, self.arm_names, strict=True)]
        return header, ((*levels, *entry[:-1], *tails[entry.allocation]) for levels, entry in self._entries())

    def blinded_table(self) -> Table:
        rows = ((*levels, entry.sequence, entry.code) for levels, entry in self._entries())
        return [*self.protocol.strata, "sequence", "code"], rows

    def redcap_table(self) -> Table:
        rows = ((entry.code, self.arm_codes[entry.allocation], *levels) for levels, entry in self._entries())
        return ["redcap_randomization_number", "redcap_randomization_group", *self.protocol.strata], rows

    def _entries(self) -> Iterator[tuple[tuple[str, ...], ListedEntry]]:
        return ((stratum.levels, entry) for stratum in self.strata for entry in stratum.entries())
