import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property

from django.db.models import Count

from randomization.history import Version
from randomization.methods import SITE
from randomization.plans import Plan
from trialsite.trials.models import Trial
from trialsite.trials.roles import RECRUITERS, Role


@dataclass(frozen=True)
class ToAdd:
    what: str


Sentences = Iterator[str | ToAdd]


@dataclass
class Voice:
    """A paper tells everything, in the past. A protocol, which recruiters read, holds details back."""

    trial: Trial
    first: Plan
    versions: list[Version]
    names_arms: bool
    for_paper: bool

    def __call__(self, sentence: str, **values: object) -> str:
        """In `[was|is]` the paper takes the first and the protocol the second. Values go in as they are."""
        return re.sub(r"\[([^|]*)\|([^]]*)]", r"\1" if self.for_paper else r"\2", sentence).format(**values)

    @cached_property
    def sources(self) -> dict[str, int]:
        return dict(self.trial.allocations.values_list("source").annotate(Count("pk")))

    @cached_property
    def has_envelopes(self) -> bool:
        return self.trial.envelopes.exists()

    @cached_property
    def recruiter_reads_method(self) -> bool:
        roles = self.trial.memberships.filter(removed_at=None)
        coordinators = roles.filter(role=Role.COORDINATOR, sites=None).values("email")
        return roles.filter(role__in=RECRUITERS, email__in=coordinators).exists()

    def arms(self, codes: Iterable[str]) -> list[str]:
        return [self.trial.arm_coded(code).name for code in codes]

    def factor(self, code: str, plan: Plan | None = None) -> str:
        """With a `plan`, also its levels there."""
        if code == SITE:
            return "site"
        # A draft's method can name a factor that has since been removed.
        name = next((factor.name for factor in self.trial.factor_list if factor.code == code), code)
        levels = plan and plan.design.factors.get(code)
        return f"{name} ({'; '.join(levels)})" if levels else name


def listed(items: Iterable[object], word: str = "and") -> str:
    *others, last = map(str, items)
    return f"{', '.join(others)} {word} {last}" if others else last


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}" if number else f"no {noun}"
