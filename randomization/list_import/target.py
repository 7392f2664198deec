"""What a list has to fit: a trial's arms, and the factors by which it is stratified."""

from dataclasses import dataclass


@dataclass(frozen=True)
class TargetArm:
    """An arm of the trial. A file may give it by its code or its name."""

    code: str
    name: str = ""
    ratio: int = 1


@dataclass(frozen=True)
class TargetFactor:
    """A factor by which the trial is stratified. The site is a factor like the others.

    `levels` takes each level's code to its name, or to "" if it has none.
    """

    code: str
    levels: dict[str, str]
    name: str = ""


@dataclass(frozen=True)
class Target:
    """The trial that a list is meant for, as far as the checks need to know it."""

    arms: tuple[TargetArm, ...]
    strata: tuple[TargetFactor, ...] = ()
