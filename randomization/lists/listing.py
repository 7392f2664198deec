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
PERIOD_SEPARATOR = " > "


class ListedEntry(NamedTuple):
    """One entry of a list. `sequence` is its place in its stratum, from 1.

    `allocation` is an index into `Listing.orders`. Without blocks, `block` and `block_size` are None.
    """

    sequence: int
    block: int | None
    block_size: int | None
    code: str
    allocation: int


@dataclass(frozen=True, repr=False, eq=False)
class Stratum:
    """One stratum's part of a list.

    `allocations` and `codes` have an item for each entry, and `block_sizes` has one for each block.
    """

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
        numbers = range(1, len(self) + 1)
        return map(ListedEntry, numbers, blocks, sizes, self.codes, self.allocations.tolist())


def orders_of(spec: ListSpec) -> list[tuple[int, ...]]:
    """List all that an entry can hold: one arm, or in a crossover an arm for each period."""
    if isinstance(spec.procedure, Crossover):
        return list(map(tuple, spec.procedure.sequences(len(spec.arms)).tolist()))
    return [(arm,) for arm in range(len(spec.arms))]


def levels_of(spec: ListSpec) -> Iterator[tuple[str, ...]]:
    """Give each stratum's levels, in the order in which the strata are listed."""
    return product(*spec.strata.values())


@dataclass(frozen=True, repr=False, eq=False)
class Listing:
    """A whole list, with the protocol from which it can be made again. `len` counts its entries."""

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
        """All that an entry can hold. See `orders_of`."""
        return orders_of(self.protocol)

    @cached_property
    def arm_codes(self) -> list[str]:
        """The arm's code for each of `orders`. In a crossover it reads like `A > B`."""
        return [PERIOD_SEPARATOR.join(self.protocol.arms[arm].code for arm in order) for order in self.orders]

    @cached_property
    def arm_names(self) -> list[str]:
        """The arm's name for each of `orders`, joined like `arm_codes`."""
        return [PERIOD_SEPARATOR.join(self.protocol.arms[arm].name for arm in order) for order in self.orders]

    def name_of(self, stratum: Stratum) -> str:
        """Name a stratum for a reader, as in `sex: F; age: old`."""
        pairs = zip(self.protocol.strata, stratum.levels, strict=True)
        return "; ".join(f"{factor}: {level}" for factor, level in pairs)

    def table(self, *, names: bool = False) -> Table:
        """Return the header and rows of the whole list. `names` adds a column with each arm's name.

        A protocol's checksum is that of this table, without names, so its columns must not change.
        """
        arms = self.protocol.arms
        header = [*self.protocol.strata, *COLUMNS]
        # The last cells of a row depend only on its allocation, so they are made once for each of `orders`.
        arm_cells = [[code] for code in self.arm_codes]
        if self.is_crossover:
            header += [f"period_{number}" for number in range(1, len(arms) + 1)]
            for cells, order in zip(arm_cells, self.orders, strict=True):
                cells.extend(arms[arm].code for arm in order)
        if names:
            header.append("arm_name")
            for cells, name in zip(arm_cells, self.arm_names, strict=True):
                cells.append(name)
        rows = (
            (*levels, sequence, block, block_size, code, *arm_cells[allocation])
            for levels, (sequence, block, block_size, code, allocation) in self._entries()
        )
        return header, rows

    def blinded_table(self) -> Table:
        """Return the header and rows without arms and blocks."""
        rows = ((*levels, entry.sequence, entry.code) for levels, entry in self._entries())
        return [*self.protocol.strata, "sequence", "code"], rows

    def redcap_table(self) -> Table:
        """Return the header and rows of an allocation table that REDCap can import."""
        rows = ((entry.code, self.arm_codes[entry.allocation], *levels) for levels, entry in self._entries())
        return ["redcap_randomization_number", "redcap_randomization_group", *self.protocol.strata], rows

    def _entries(self) -> Iterator[tuple[tuple[str, ...], ListedEntry]]:
        """Yield every entry of the list, with the levels of its stratum."""
        for stratum in self.strata:
            for entry in stratum.entries():
                yield stratum.levels, entry
