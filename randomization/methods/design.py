"""What a method needs to know of a trial: its ratio and its factors."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from math import gcd

from trialsite.documents import clean_text
from trialsite.errors import Invalid

SITE = "site"
MAX_ARMS = 16
MAX_RATIO = 1000

Levels = Mapping[str, str]

_ESCAPES = str.maketrans({"%": "%25", "/": "%2F", "=": "%3D"})


@dataclass(frozen=True)
class Design:
    """A trial's ratio, and the levels of each of its factors.

    Arms are indices into `ratios`. The site is always a factor, and its levels need not be listed.
    """

    ratios: tuple[int, ...]
    factors: Mapping[str, Sequence[str]] = field(default_factory=dict)

    @cached_property
    def weights(self) -> tuple[int, ...]:
        """The ratio in lowest terms."""
        return lowest_terms(self.ratios)

    def check_factor(self, factor: str, place: str) -> None:
        """Refuse a factor that the trial does not have. The refusal names the field `place`."""
        if factor != SITE and factor not in self.factors:
            known = ", ".join(dict.fromkeys([SITE, *self.factors]))
            raise Invalid.at(place, f"There is no factor {factor!r}. Choose from {known}.")

    def check_levels(self, factors: Iterable[str], levels: Levels) -> None:
        """Refuse a level of any of these factors that is missing or unknown. A site need not be listed."""
        for factor in factors:
            level = level_of(factor, levels)
            if factor != SITE and level not in self.factors.get(factor, ()):
                raise Invalid.at(f"factors.{factor}", f"There is no level {level[:64]!r}.")


def lowest_terms(ratios: Sequence[int]) -> tuple[int, ...]:
    """Reduce a ratio, such as 4:2 to 2:1. Refuse it if the number of arms or a ratio is out of range."""
    if not 2 <= len(ratios) <= MAX_ARMS:
        raise Invalid.at("arms", f"Give 2 to {MAX_ARMS} arms, not {len(ratios)}.")
    if min(ratios) < 1 or max(ratios) > MAX_RATIO:
        raise Invalid.at("arms", f"Each arm's ratio must be a whole number from 1 to {MAX_RATIO:,}.")
    divisor = gcd(*ratios)
    return tuple(ratio // divisor for ratio in ratios)


def ratio_text(weights: Sequence[int]) -> str:
    """Write a ratio as text, such as `2:1`."""
    return ":".join(map(str, weights))


def level_of(factor: str, levels: Levels) -> str:
    """Return the patient's level of a factor as clean text. Refuse one that is missing or blank."""
    level = clean_text(levels.get(factor))
    if not isinstance(level, str) or not level:
        place = SITE if factor == SITE else f"factors.{factor}"
        raise Invalid.at(place, "This is required.")
    return level


def stratum_key(strata: Iterable[str], levels: Levels) -> str:
    """Return the text that identifies a stratum, such as `sex=F/site=12`.

    It is the same whatever the order of the factors in `strata`, and is empty if there are none.
    """
    parts = []
    for factor in sorted(strata):
        level = level_of(factor, levels)
        parts.append(f"{factor.translate(_ESCAPES)}={level.translate(_ESCAPES)}")
    return "/".join(parts)
