"""Advice that a coordinator should read about a method before activation fixes it."""

from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from math import ceil, prod

from randomization.methods import SITE, Design, Method, Minimization, Stratified
from randomization.predictability import deterministic_share, smallest_block

# Strata differ in size, so the average stratum must hold several blocks for most strata to finish one.
BLOCKS_PER_STRATUM = 4
SMALLEST_BLOCK = 4


@dataclass(frozen=True)
class Advice:
    """Figures and warnings about a method in one trial.

    `levels` is the number of levels of each stratifying factor, and `strata` is their product.
    `patients_each` is the planned average per stratum, if the trial has a target. `forced_share` is the share
    of allocations that can be known in advance, if the method has blocks that fit the ratio.
    """

    levels: list[int]
    strata: int
    patients_each: float | None
    forced_share: float | None
    warnings: list[str]


def advise(method: Method, design: Design, target: int | None, *, double_blind: bool) -> Advice:
    """Work out the advice on a method. `target` is the planned number of patients, if there is one."""
    levels = [max(len(design.factors.get(factor, ())), 1) for factor in method.strata]
    strata = prod(levels)
    sizes = _block_sizes(method)
    patients_each = target / strata if target else None
    warnings = []
    if strata > 1 and patients_each is not None:
        warning = _too_many_strata(strata, patients_each, method, design)
        if warning:
            warnings.append(warning)
    if strata > 1 and isinstance(method, Stratified) and method.procedure.name == "complete":
        warnings.append(
            "Strata have no effect under complete randomization. Choose blocks, or remove the strata."
        )
    if SITE in method.strata and len(set(sizes)) == 1 and not double_blind:
        warnings.append(
            "Each site has its own list in blocks of one size, and its doctors see the arms. They can "
            "work out the last arm of every block. Use blocks of random size, or one list with a site limit."
        )
    forced_share = None
    if sizes and all(size % sum(design.weights) == 0 for size in sizes):
        forced_share = float(deterministic_share(design.weights, sizes))
    return Advice(levels, strata, patients_each, forced_share, warnings)


def suggested_way(design: Design, target: int | None) -> str | None:
    """Suggest "random_blocks" or "minimization", or nothing if the trial has no target.

    Blocks are suggested if there is one stratum, or if the planned patients fill several blocks for each site
    and combination of levels.
    """
    if not target:
        return None
    strata = prod(max(len(levels), 1) for levels in design.factors.values())
    needed_per_stratum = BLOCKS_PER_STRATUM * max(suggested_sizes(design.weights))
    if strata == 1 or target >= strata * needed_per_stratum:
        return "random_blocks"
    return "minimization"


def suggested_sizes(weights: Sequence[int]) -> list[int]:
    """Give the two smallest block sizes that hold the ratio and are not trivial to predict."""
    total = sum(weights)
    multiple = ceil(SMALLEST_BLOCK / total)
    return [multiple * total, (multiple + 1) * total]


def block_hint(weights: Sequence[int]) -> str:
    """Write the help text for block sizes, with how predictable the four smallest are at this ratio."""
    sizes = [sum(weights) * multiple for multiple in range(1, 5)]
    shares = ", ".join(f"{float(deterministic_share(weights, [size])):.1%} with {size}" for size in sizes)
    smallest = smallest_block(weights, Fraction(1, 5))
    return (
        f"Use multiples of {sum(weights)}. The share of fully predictable allocations is {shares} (Zhao and "
        f"Weng). It is first under 20% with {smallest}."
    )


def _block_sizes(method: Method) -> tuple[int, ...]:
    """Give the sizes that the method lists for its permuted or random blocks, or an empty tuple."""
    if isinstance(method, Stratified) and method.procedure.name in ("permuted_blocks", "random_blocks"):
        return _listed_sizes(method.procedure)
    return ()


def _listed_sizes(rule: object) -> tuple[int, ...]:
    """Give a procedure's or method's `blocks` or `sizes`, if it has them as a list of numbers."""
    for name in ("blocks", "sizes"):
        if sizes := getattr(rule, name, None):
            return sizes if isinstance(sizes, tuple) else ()
    return ()


def _too_many_strata(strata: int, patients_each: float, method: Method, design: Design) -> str | None:
    """Write a warning if the average stratum is too small to be balanced."""
    block = _patients_to_balance(method, design)
    if patients_each >= BLOCKS_PER_STRATUM * block:
        return None
    if isinstance(method, Minimization):
        remedy = "Remove some factors from the strata, and balance on them instead"
    else:
        remedy = "Use fewer strata, or choose minimization"
    if patients_each < block:
        verdict = "There are too many strata for this trial"
    else:
        verdict = "There may be too many strata for this trial"
    return (
        f"{verdict}. The {strata:,} strata will have {patients_each:.1f} patients each on average, and "
        f"a stratum needs about {block} to be balanced. Many strata will end unbalanced, and the whole "
        f"trial may too. {remedy}."
    )


def _patients_to_balance(method: Method, design: Design) -> int:
    """Estimate how many patients it takes to balance a stratum: about one block of the largest size."""
    rule = method.procedure if isinstance(method, Stratified) else method
    if sizes := _listed_sizes(rule):
        return max(sizes)
    if length := getattr(rule, "length", None):
        return length
    return max(SMALLEST_BLOCK, sum(design.weights))
