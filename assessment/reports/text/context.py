"""The facts and the small helpers that every part of the methods text uses."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property

from django.db.models import Count, Q

from randomization.history import Version
from randomization.methods import SITE
from randomization.plans import Plan
from trialsite.trials.models import Trial
from trialsite.trials.roles import RECRUITERS, Role


@dataclass(frozen=True)
class ToAdd:
    """Something that the checklist asks for and Trialsite cannot know, so the author must add it."""

    what: str


Sentences = Iterator[str | ToAdd]


@dataclass
class TextContext:
    """The trial that a text describes, and whom the text is for.

    A paper tells everything, in the past tense. A protocol is in the present tense and holds details back,
    because recruiters read it. `names_arms` is true if the reader may see the arms' names.
    """

    trial: Trial
    first_plan: Plan
    versions: list[Version]
    names_arms: bool
    for_paper: bool

    def sentence(self, template: str, **values: object) -> str:
        """Choose the tense of a template, and fill in its values.

        Of `[was|is]` the paper takes the first word and the protocol the second. The values go in afterwards,
        so brackets in them stay as they are.
        """
        choice = r"\1" if self.for_paper else r"\2"
        return re.sub(r"\[([^|]*)\|([^]]*)]", choice, template).format(**values)

    @cached_property
    def sources(self) -> dict[str, int]:
        """The number of allocations from each source, such as the method or an envelope."""
        return dict(self.trial.allocations.values_list("source").annotate(Count("pk")))

    @cached_property
    def has_envelopes(self) -> bool:
        return self.trial.envelopes.exists()

    @cached_property
    def has_assessors(self) -> bool:
        """True if the trial has an assessor, or had one while it ran."""
        assessors = self.trial.memberships.filter(role=Role.ASSESSOR)
        return assessors.filter(Q(removed_at=None) | Q(binding=True)).exists()

    @cached_property
    def recruiter_reads_method(self) -> bool:
        """True if someone who recruits is also a coordinator for all sites, and so can read the method."""
        roles = self.trial.memberships.filter(removed_at=None)
        coordinators = roles.filter(role=Role.COORDINATOR, sites=None).values("email")
        return roles.filter(role__in=RECRUITERS, email__in=coordinators).exists()

    def arm_names(self, codes: Iterable[str]) -> list[str]:
        return [self.trial.arm_with_code(code).name for code in codes]

    def factor_name(self, code: str, plan: Plan | None = None) -> str:
        """Return a factor's name. With a `plan`, add the levels that the factor has there."""
        if code == SITE:
            return "site"
        # A draft's method can name a factor that has since been removed.
        name = next((factor.name for factor in self.trial.factor_list if factor.code == code), code)
        levels = plan.design.factors.get(code) if plan else None
        return f"{name} ({'; '.join(levels)})" if levels else name


def listed(items: Iterable[object], word: str = "and") -> str:
    """Join one or more items as in "A, B and C"."""
    *others, last = map(str, items)
    return f"{', '.join(others)} {word} {last}" if others else last


def counted(number: int, noun: str) -> str:
    """Write a count with its noun, as in "no group", "1 group" or "2 groups"."""
    if number == 0:
        return f"no {noun}"
    if number == 1:
        return f"1 {noun}"
    return f"{number:,} {noun}s"
