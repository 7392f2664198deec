"""Count the people who were screened and not randomized, by reason and by site."""

import json
from collections import Counter

from django.db.models import Count, Exists, OuterRef, Q, QuerySet, TextField
from django.db.models.functions import Cast
from pydantic import BaseModel, Field

from assessment.reports.scope import is_partial, patients_of
from registry.intake import CONSENT_QUESTION
from registry.models import Screening
from trialsite.trials.access import Access
from trialsite.trials.roles import Permission


class ExclusionReason(BaseModel):
    """An answer that excluded people: how many gave it, and for how many it was the only reason."""

    question: str
    answer: bool
    patients: int
    only_reason: int

    @property
    def is_consent(self) -> bool:
        return self.question == CONSENT_QUESTION

    def __str__(self) -> str:
        return f"{self.question} {'Yes' if self.answer else 'No'}"


class SiteScreening(BaseModel):
    """The numbers of people whom one site assessed and excluded."""

    code: str
    name: str
    assessed: int
    excluded: int

    @property
    def share(self) -> float:
        """The share of those assessed who were excluded."""
        return self.excluded / self.assessed


class Exclusions(BaseModel):
    """The people who were screened and not randomized.

    Each person counts once, by their latest screening. Someone who was randomized later is not counted as
    excluded.
    """

    partial: bool = Field(description="It covers only the reader's sites.")
    assessed: int
    excluded: int
    ineligible: int
    declined: int = Field(description="Those for whom the lack of consent was the only reason.")
    reasons: list[ExclusionReason] = Field(description="The commonest first. A person can have several.")
    sites: list[SiteScreening] = Field(description="Those that assessed anyone, by the number excluded.")


def exclusions(access: Access) -> Exclusions:
    """Count the exclusions at the reader's sites."""
    enrolled = dict(patients_of(access).values_list("site").annotate(Count("pk")))
    excluded_at: Counter[int] = Counter()
    reasons: dict[tuple[str, bool], ExclusionReason] = {}
    cells = final_exclusions(access).values_list("site", Cast("reasons", TextField())).annotate(Count("pk"))
    for site_id, text, people in cells:
        excluded_at[site_id] += people
        answers = json.loads(text)
        for given in answers:
            new = ExclusionReason(
                question=given["question"], answer=given["answer"], patients=0, only_reason=0
            )
            reason = reasons.setdefault((new.question, new.answer), new)
            reason.patients += people
            if len(answers) == 1:
                reason.only_reason += people
    sites = []
    for site in access.sites(Permission.READ_REPORTS):
        excluded = excluded_at[site.pk]
        assessed = enrolled.get(site.pk, 0) + excluded
        if assessed:
            sites.append(SiteScreening(code=site.code, name=site.name, assessed=assessed, excluded=excluded))
    declined = sum(reason.only_reason for reason in reasons.values() if reason.is_consent)
    return Exclusions(
        partial=is_partial(access),
        assessed=sum(site.assessed for site in sites),
        excluded=excluded_at.total(),
        ineligible=excluded_at.total() - declined,
        declined=declined,
        reasons=sorted(reasons.values(), key=lambda reason: (-reason.patients, str(reason))),
        sites=sorted(sites, key=lambda site: (-site.excluded, -site.assessed)),
    )


def final_exclusions(access: Access) -> QuerySet[Screening]:
    """Select the screenings at the reader's sites that no later screening or randomization followed.

    A screening without a key is left out. It is that of a randomized patient whose details were erased.
    """
    access.require(Permission.READ_REPORTS)
    trial = access.trial
    later = trial.screenings.filter(key=OuterRef("key"), number__gt=OuterRef("number"))
    randomized = trial.patients.filter(key=OuterRef("key"), number__lte=trial.enrolled)
    return access.within(
        Permission.READ_REPORTS, trial.screenings.filter(~Q(key=""), ~Exists(later), ~Exists(randomized))
    )
