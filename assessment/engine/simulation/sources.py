"""Supplies a simulation's random numbers from a seed, in place of a running trial's secret."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Protocol

import numpy as np

from randomization.methods import Chain, Draws
from randomization.methods.state import Floats

Owner = Callable[[int], tuple[int, str]]
"""Gives, for a list's number, its run and the key of its stratum."""


class Source(Protocol):
    """The random numbers that each kind of method needs."""

    def patients(self, n: int, runs: int) -> Iterator[Floats]:
        """Yield, for each patient in turn, minimization's draw in every run."""

    def entries(self, chain: Chain, widths: Sequence[int], owner: Owner) -> Iterator[Floats]:
        """Yield, for each position, the draws of as many lists as its width.

        The first row is for the arms, and the last for the block sizes. An entry's draws must not depend on
        the later widths, so that longer lists begin like shorter ones.
        """

    def draws(self, run: int) -> Draws:
        """Return one run's draws, for a method that makes each whole list by itself."""


@dataclass(frozen=True)
class Seeded:
    """A `Source` that draws from NumPy's generator."""

    seed: np.random.SeedSequence

    def patients(self, n: int, runs: int) -> Iterator[Floats]:
        generator = np.random.default_rng(self.seed)
        return (generator.random(runs) for _ in range(n))

    def entries(self, chain: Chain, widths: Sequence[int], owner: Owner) -> Iterator[Floats]:
        bits = np.random.PCG64(self.seed)
        rows = 2 if chain.procedure.draws_blocks else 1
        generator = np.random.Generator(bits)
        for width in widths:
            yield generator.random((width, rows)).T
            # Skip the draws of the lists that have ended, so that an entry's draws do not depend on widths.
            bits.advance((widths[0] - width) * rows)

    def draws(self, run: int) -> Draws:
        seed = np.random.SeedSequence(self.seed.entropy, spawn_key=(*self.seed.spawn_key, run))
        return _FreshDraws(b"", np.random.default_rng(seed))


@dataclass(frozen=True)
class _FreshDraws(Draws):
    """Draws that are quicker than a keyed hash, for a caller that asks for each draw only once."""

    generator: np.random.Generator = field(repr=False)

    def uniforms(self, stream: str, first: int, count: int) -> Floats:
        return self.generator.random(count)
