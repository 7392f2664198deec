"""Who was screened and not randomized, and why."""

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
    code: str
    name: str
    assessed: int
    excluded: int

    @property
    def share(self) -> float:
        return self.excluded / self.assessed


class Exclusions(BaseModel):
    """Each person counts once, by their latest screening; one who was randomized later is not excluded."""

    partial: bool = Field(description="It covers only the reader's sites.")
    assessed: int
    excluded: int
    ineligible: int
    declined: int = Field(description="Those for whom the lack of consent was the only reason.")
    reasons: list[ExclusionReason] = Field(description="The commonest first. A person can have several.")
    sites: list[SiteScreening] = Field(description="Those that assessed anyone, by the number excluded.")


def exclusions(access: Access) -> Exclusions:
    enrolled = dict(patients_of(access).values_list("site").annotate(Count("pk")))
    at_site: Counter[int] = Counter()
    reasons: dict[tuple[str, bool], ExclusionReason] = {}
    cells = excluded_for_good(access).values_list("site", Cast("reasons", TextField())).annotate(Count("pk"))
    for site_id, text, people in cells:
        at_site[site_id] += people
        for given in (answers := json.loads(text)):
            new = ExclusionReason(
                question=given["question"], answer=given["answer"], patients=0, only_reason=0
            )
            reason = reasons.setdefault((new.question, new.answer), new)
            reason.patients += people
            reason.only_reason += people * (len(answers) == 1)
    sites = [
        SiteScreening(code=site.code, name=site.name, assessed=assessed, excluded=at_site[site.pk])
        for site in access.sites(Permission.READ_REPORTS)
        if (assessed := enrolled.get(site.pk, 0) + at_site[site.pk])
    ]
    declined = sum(reason.only_reason for reason in reasons.values() if reason.is_consent)
    return Exclusions(
        partial=is_partial(access),
        assessed=sum(site.assessed for site in sites),
        excluded=at_site.total(),
        ineligible=at_site.total() - declined,
        declined=declined,
        reasons=sorted(reasons.values(), key=lambda reason: (-reason.patients, str(reason))),
        sites=sorted(sites, key=lambda site: (-site.excluded, -site.assessed)),
    )


def excluded_for_good(access: Access) -> QuerySet[Screening]:
    """An entry without a key is that of a randomized patient, whose details were erased."""
    access.require(Permission.READ_REPORTS)
    trial = access.trial
    same = {"key": OuterRef("key")}
    later = trial.screenings.filter(**same, number__gt=OuterRef("number"))
    randomized = trial.patients.filter(**same, number__lte=trial.enrolled)
    return access.within(
        Permission.READ_REPORTS, trial.screenings.filter(~Q(key=""), ~Exists(later), ~Exists(randomized))
    )
