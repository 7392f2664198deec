"""How many of a group of kits can be of one arm, before the group stops being a fair mix."""

from collections.abc import Mapping


def most_of(arm: str, kits: int, ratios: Mapping[str, int]) -> int:
    """Give the most kits that an arm can have among `kits`. `ratios` holds those of the open arms.

    An arm dominates from halfway between its share of the patients and the whole. With two equal arms that
    is three kits in four.
    """
    # A closed arm has no share of new patients, so it counts as one more arm of the smallest share.
    ratio = ratios.get(arm, min(ratios.values(), default=1))
    whole = sum(ratios.values()) + (0 if arm in ratios else ratio)
    return (kits * (whole + ratio) - 1) // (2 * whole)
