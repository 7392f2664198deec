"""What a list has to fit: a trial's arms, and the factors by which it is stratified."""

from dataclasses import dataclass


@dataclass(frozen=True)
class TargetArm:
    code: str
    name: str = ""
    ratio: int = 1


@dataclass(frozen=True)
class TargetFactor:
    """`levels` gives each level's name, or "" if it has none. The site is a factor like the others."""

    code: str
    levels: dict[str, str]
    name: str = ""


@dataclass(frozen=True)
class Target:
    arms: tuple[TargetArm, ...]
    strata: tuple[TargetFactor, ...] = ()
