"""What a coordinator should know about a method before fixing it."""

from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from math import ceil, prod

from randomization.methods import SITE, Design, Method, Minimization, Stratified
from randomization.predictability import deterministic_share, smallest_block

# Strata are never of one size, so the average one must hold several blocks for most to finish one.
BLOCKS_PER_STRATUM = 4
SMALLEST_BLOCK = 4


@dataclass(frozen=True)
class Advice:
    levels: list[int]
    strata: int
    patients_each: float | None
    forced_share: float | None
    warnings: list[str]


def advise(method: Method, design: Design, target: int | None, *, double_blind: bool) -> Advice:
    levels = [max(len(design.factors.get(factor, ())), 1) for factor in method.strata]
    strata = prod(levels)
    sizes = _block_sizes(method)
    each = target / strata if target else None
    warnings = []
    if strata > 1 and each is not None and (warning := _too_many_strata(strata, each, method, design)):
        warnings.append(warning)
    if strata > 1 and isinstance(method, Stratified) and method.procedure.name == "complete":
        warnings.append("Strata do nothing under complete randomization. Choose blocks, or drop the strata.")
    if SITE in method.strata and len(set(sizes)) == 1 and not double_blind:
        warnings.append(
            "Each site has its own list in blocks of one size, and its doctors see the arms. They can "
            "work out the last arm of every block. Use blocks of random size, or one list with a site limit."
        )
    fits = sizes and not any(size % sum(design.weights) for size in sizes)
    forced = float(deterministic_share(design.weights, sizes)) if fits else None
    return Advice(levels, strata, each, forced, warnings)


def suggested_way(design: Design, target: int | None) -> str | None:
    """Blocks while the planned patients fill a list for each site and combination of levels."""
    if not target:
        return None
    strata = prod(max(len(levels), 1) for levels in design.factors.values())
    enough = BLOCKS_PER_STRATUM * max(suggested_sizes(design.weights))
    return "random_blocks" if strata == 1 or target >= strata * enough else "minimization"


def suggested_sizes(weights: Sequence[int]) -> list[int]:
    """The two smallest blocks that hold the ratio and are not trivial to follow."""
    sets = ceil(SMALLEST_BLOCK / sum(weights))
    return [sets * sum(weights), (sets + 1) * sum(weights)]


def block_hint(weights: Sequence[int]) -> str:
    sizes = [sum(weights) * sets for sets in range(1, 5)]
    shares = ", ".join(f"{float(deterministic_share(weights, [size])):.1%} with {size}" for size in sizes)
    smallest = smallest_block(weights, Fraction(1, 5))
    return (
        f"Each must be a multiple of {sum(weights)}. Larger blocks force fewer allocations, and so are "
        f"harder to foresee (Zhao and Weng): {shares}. The smallest under 20% is {smallest}."
    )


def _block_sizes(method: Method) -> tuple[int, ...]:
    if isinstance(method, Stratified) and method.procedure.name in ("permuted_blocks", "random_blocks"):
        sizes = getattr(method.procedure, "blocks", None) or getattr(method.procedure, "sizes", ())
        return sizes if isinstance(sizes, tuple) else ()
    return ()


def _too_many_strata(strata: int, each: float, method: Method, design: Design) -> str | None:
    rule = method.procedure if isinstance(method, Stratified) else method
    sizes = getattr(rule, "blocks", None) or getattr(rule, "sizes", None)
    block = max(sizes) if isinstance(sizes, tuple) else getattr(rule, "length", None)
    block = block or max(SMALLEST_BLOCK, sum(design.weights))
    if each >= BLOCKS_PER_STRATUM * block:
        return None
    cure = (
        "Make some strata weighted factors" if isinstance(method, Minimization) else "Use fewer, or minimize"
    )
    fate = "Stratification defeats itself here" if each < block else "Stratification may defeat itself here"
    return (
        f"{fate}: {strata:,} strata hold {each:.1f} patients each on average, and balancing takes about "
        f"{block}. Many will end unbalanced, and so can the whole trial. {cure}."
    )
