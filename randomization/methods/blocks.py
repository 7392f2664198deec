"""Procedures that reach the exact ratio at the end of every block."""

from functools import cache, lru_cache
from typing import Annotated, ClassVar, Literal

import numpy as np
from numpy.typing import NDArray
from pydantic import AfterValidator, Discriminator, Field, Tag

from randomization.methods.procedure import MAX_LENGTH, InRounds, Procedure, check_multiple
from randomization.methods.state import Ints, Numbers, RoundPlan, State
from trialsite.documents import NOT_BOOLEAN
from trialsite.errors import Invalid


def _not_empty(sizes: tuple[int, ...]) -> tuple[int, ...]:
    # With `min_length`, a single bad size would also be reported as no size at all.
    if not sizes:
        raise ValueError("Give at least 1 block size.")
    return sizes


Size = Annotated[int, Field(ge=2, le=MAX_LENGTH), NOT_BOOLEAN]
Sizes = Annotated[tuple[Size, ...], Field(max_length=100), AfterValidator(_not_empty)]
SizesOrAny = Annotated[
    Annotated[Sizes, Tag("listed")] | Annotated[Literal["any"], Tag("any")],
    Discriminator(lambda sizes: "any" if isinstance(sizes, str) else "listed"),
]

HADAMARD_ROW = (0, 0, 1, 0, 0, 0, 1, 1, 1, 0, 1)
HADAMARD_SIZE = 12


def places_left(state: State, end: Ints | int, plan: RoundPlan) -> Ints:
    """Return how many entries each arm still lacks of its share of the first `end` entries."""
    shares = end // plan.total * plan.column
    return np.maximum(shares - state.counts, 0)


class FixedBlocks(Procedure):
    """A procedure whose block sizes are given, and are used in turn."""

    blocks: Sizes = Field(
        title="Block sizes",
        description="The sizes are used in this order, and then the order repeats.",
        examples=[[4]],
    )

    def check(self, plan: RoundPlan) -> None:
        super().check(plan)
        for index, size in enumerate(self.blocks):
            check_multiple(size, plan, f"blocks.{index}")

    def block_size(self, position: Ints, option: Ints, plan: RoundPlan) -> Ints:
        return self._block_end(position) - position

    def places(self, state: State, plan: RoundPlan) -> Ints:
        """Return each arm's places left in the current block."""
        return places_left(state, self._block_end(state.position), plan)

    def _block_end(self, position: Ints) -> Ints:
        """Return the position at which the block that holds the next entry ends."""
        ends_in_cycle = np.array(self.blocks).cumsum()
        cycle_length = ends_in_cycle[-1]
        cycle_start = position // cycle_length * cycle_length
        block = ends_in_cycle.searchsorted(position - cycle_start, side="right")
        end: Ints = cycle_start + ends_in_cycle[block]
        return end


class DrawnBlocks(InRounds):
    """A procedure that draws each block's size. It has rounds only with `fill`, or with the sizes "any"."""

    counts_only: ClassVar[bool] = False
    draws_blocks: ClassVar[bool] = True

    sizes: SizesOrAny = Field(
        title="Block sizes",
        description="Each size is equally likely. If you give a length, you can type “any” to allow "
        "every size that fits.",
        examples=[[4, 6]],
    )
    fill: bool = Field(
        False,
        title="End on a whole block",
        description="Choose only block sizes that let the list end on a whole block.",
    )

    def round_length(self, n: int | None) -> int:
        if self.fill or self.sizes == "any":
            return super().round_length(n)
        if self.length:
            raise Invalid.at("length", "A length applies only with 'fill', or with sizes 'any'.")
        return 0

    def check(self, plan: RoundPlan) -> None:
        super().check(plan)
        if self.sizes == "any":
            return
        for index, size in enumerate(self.sizes):
            check_multiple(size, plan, f"sizes.{index}")
        if self.fill and not _fillable_lengths(self.sizes, plan.length)[plan.length]:
            sizes = ", ".join(map(str, self.sizes))
            raise Invalid.at(self.length_place, f"Blocks of {sizes} cannot add up to {plan.length:,}.")

    def block_options(self, position: Ints, plan: RoundPlan) -> Ints:
        if self.sizes == "any":
            return (plan.length - position) // plan.total
        if not self.fill:
            return np.full_like(position, len(self.sizes))
        options: Ints = _sizes_that_fit(self.sizes, position, plan).sum(axis=0)
        return options

    def block_size(self, position: Ints, option: Ints, plan: RoundPlan) -> Ints:
        if self.sizes == "any":
            return (option + 1) * plan.total
        if self.fill:
            # `option` counts only the sizes that fit, so it is turned into an index among all the sizes.
            fitting_so_far = _sizes_that_fit(self.sizes, position, plan).cumsum(axis=0)
            option = (fitting_so_far <= option).sum(axis=0)
        return np.take(self.sizes, option, mode="clip")

    def places(self, state: State, plan: RoundPlan) -> Ints:
        """Return each arm's places left in the current block."""
        return places_left(state, state.position + state.left, plan)


class RandomAllocation(InRounds):
    """A whole round is one block. Each arm's odds are its places left in that round."""

    title: ClassVar[str] = "Random allocation rule"
    description: ClassVar[str] = "The whole list is one block, so it ends in the exact ratio."
    source: ClassVar[str] = "Rosenberger and Lachin 2016"
    any_arms: ClassVar[bool] = True

    name: Literal["random_allocation"] = "random_allocation"

    def odds(self, state: State, plan: RoundPlan) -> Numbers:
        return places_left(state, plan.length, plan)


class PermutedBlocks(FixedBlocks):
    """Blocks have the given sizes, in turn. Each arm's odds are its places left in the block."""

    title: ClassVar[str] = "Permuted blocks"
    description: ClassVar[str] = "Each block holds the arms in the exact ratio, in a random order."
    source: ClassVar[str] = "Zelen 1974"
    any_arms: ClassVar[bool] = True

    name: Literal["permuted_blocks"] = "permuted_blocks"

    def odds(self, state: State, plan: RoundPlan) -> Numbers:
        return self.places(state, plan)


class RandomBlocks(DrawnBlocks):
    """Each block's size is drawn. Each arm's odds are its places left in the block."""

    title: ClassVar[str] = "Blocks of random size"
    description: ClassVar[str] = (
        "Permuted blocks whose sizes are chosen at random, so that it is hard to tell where a block ends."
    )
    source: ClassVar[str] = "Rosenberger and Lachin 2016"
    any_arms: ClassVar[bool] = True

    name: Literal["random_blocks"] = "random_blocks"

    def odds(self, state: State, plan: RoundPlan) -> Numbers:
        return self.places(state, plan)


class TruncatedBinomial(FixedBlocks):
    """Blocks have the given sizes, in turn. Arms that have a place left in the block are equally likely."""

    title: ClassVar[str] = "Truncated binomial design"
    description: ClassVar[str] = "A fair coin until one arm has half the block; the other arm gets the rest."
    source: ClassVar[str] = "Blackwell and Hodges 1957"

    name: Literal["truncated_binomial"] = "truncated_binomial"

    def odds(self, state: State, plan: RoundPlan) -> Numbers:
        return np.minimum(self.places(state, plan), 1)


class RandomTruncatedBinomial(DrawnBlocks):
    """Each block's size is drawn. Arms that have a place left in the block are equally likely."""

    title: ClassVar[str] = "Truncated binomial in random blocks"
    description: ClassVar[str] = "The truncated binomial design, in blocks whose sizes are chosen at random."
    source: ClassVar[str] = "Uschner and others 2018"

    name: Literal["random_truncated_binomial"] = "random_truncated_binomial"

    def odds(self, state: State, plan: RoundPlan) -> Numbers:
        return np.minimum(self.places(state, plan), 1)


class Hadamard(Procedure):
    """Each block of 12 is one of 22 equally likely patterns, taken from a Hadamard matrix.

    The pattern is not drawn in advance. An arm's odds are the number of patterns that agree with the block
    so far and go on with that arm. So the probabilities are those that an onlooker could work out.
    """

    title: ClassVar[str] = "Hadamard randomization"
    description: ClassVar[str] = "Blocks of 12, each one of 22 patterns taken from a Hadamard matrix."
    source: ClassVar[str] = "Bailey and Nelson 2003"
    counts_only: ClassVar[bool] = False

    name: Literal["hadamard"] = "hadamard"

    def odds(self, state: State, plan: RoundPlan) -> Numbers:
        length_bit = 1 << (state.position % HADAMARD_SIZE)
        return _hadamard_odds().take(length_bit + state.memory, axis=1, mode="clip")

    def block_size(self, position: Ints, option: Ints, plan: RoundPlan) -> Ints:
        return np.full_like(position, HADAMARD_SIZE)

    def remember(self, state: State, arms: Ints) -> Ints:
        """Keep the arms of the block so far as bits, with the first entry in the lowest bit."""
        place = state.position % HADAMARD_SIZE
        ends_block = place == HADAMARD_SIZE - 1
        return np.where(ends_block, 0, state.memory + (arms << place))


@cache
def _hadamard_odds() -> Ints:
    """Count the patterns that go on with each arm, for every way in which a block can start.

    The table is indexed by arm, and then by the block so far as bits, with one more bit to mark its length.
    """
    odds = np.zeros((2, 1 << HADAMARD_SIZE), np.int64)
    places = np.arange(HADAMARD_SIZE)
    length_bits = 1 << places
    for shift in range(len(HADAMARD_ROW)):
        row = np.array([1, *np.roll(HADAMARD_ROW, shift)])
        for pattern in (row, 1 - row):
            bits = pattern << places
            earlier_bits = bits.cumsum() - bits
            odds[pattern, length_bits + earlier_bits] += 1
    return odds


def _sizes_that_fit(sizes: tuple[int, ...], position: Ints, plan: RoundPlan) -> NDArray[np.bool_]:
    """Say, as (sizes, runs), which blocks could open at `position` and still let the round end exactly."""
    rest = plan.length - position - np.array(sizes)[:, None]
    fitting: NDArray[np.bool_] = (rest >= 0) & _fillable_lengths(sizes, plan.length).take(rest, mode="clip")
    return fitting


@lru_cache(maxsize=32)
def _fillable_lengths(sizes: tuple[int, ...], length: int) -> NDArray[np.bool_]:
    """Say, for each number from 0 to `length`, whether whole blocks of these sizes can add up to it."""
    fillable = np.zeros(length + 1, bool)
    fillable[0] = True
    for size in sizes:
        # Allowing 1, 2, 4, ... more blocks of this size in turn allows any number of them.
        step = size
        while step <= length:
            fillable[step:] |= fillable[:-step].copy()
            step *= 2
    return fillable
