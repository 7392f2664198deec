"""Count the people who were screened and not randomized, by reason and by site."""

import json
from collections import Counter
from collections.abc import Iterable
from typing import Any

from django.db.models import Count, Exists, Max, OuterRef, Q, QuerySet, TextField
from django.db.models.functions import Cast
from pydantic import BaseModel, Field

from assessment.reports.scope import is_partial, patients_of
from registry.identity import ERASED
from registry.intake import CONSENT_QUESTION
from registry.models import Patient, Screening
from trialsite.trials.access import Access
from trialsite.trials.entry_form.form import EntryForm
from trialsite.trials.models import Site, Trial
from trialsite.trials.roles import Permission


class ExclusionReason(BaseModel):
    """An answer that excluded people: how many gave it, and for how many it was the only reason."""

    code: str
    question: str = Field(description="Its latest wording.")
    other_wordings: list[str] = Field(description="Those under which some of these people were excluded.")
    answer: bool
    patients: int
    only_reason: int

    @property
    def is_consent(self) -> bool:
        return self.question == CONSENT_QUESTION

    def __str__(self) -> str:
        # A rule is often worded as a statement, such as "Aged 16 to 90".
        colon = ":" if self.question[-1].isalnum() else ""
        return f"{self.question}{colon} {'Yes' if self.answer else 'No'}"


class CapRefusals(BaseModel):
    """A cap, and the number of eligible people who were refused because it was full."""

    name: str = Field(description="Its levels in words.")
    code: str
    patients: int


class SiteScreening(BaseModel):
    """The numbers of people whom one site assessed and excluded."""

    code: str
    name: str
    assessed: int
    excluded: int
    cap_reached: int = Field(description="Those of the excluded who were refused for a full cap.")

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
    excluded: int = Field(description="The sum of `ineligible`, `declined` and `cap_reached`.")
    ineligible: int
    declined: int = Field(description="Those for whom the lack of consent was the only reason.")
    cap_reached: int = Field(description="Those who were eligible, and were refused for a full cap.")
    reasons: list[ExclusionReason] = Field(description="The commonest first. A person can have several.")
    caps: list[CapRefusals] = Field(description="The commonest first. A person can meet several.")
    sites: list[SiteScreening] = Field(description="Those that assessed anyone, by the number excluded.")


def exclusions(access: Access) -> Exclusions:
    """Count the exclusions at the reader's sites."""
    sites = access.sites(Permission.READ_REPORTS)
    return _count(
        access.trial, sites, patients_of(access), final_exclusions(access), partial=is_partial(access)
    )


def exclusions_at(access: Access, site: Site) -> Exclusions:
    """Count the exclusions at one site, for someone who may read its screening log."""
    access.require(Permission.READ_SCREENING, site)
    trial = access.trial
    patients = trial.patients.filter(site=site, number__lte=trial.enrolled)
    return _count(trial, [site], patients, _final_screenings(trial).filter(site=site), partial=True)


def _count(
    trial: Trial,
    covered: Iterable[Site],
    patients: QuerySet[Patient],
    final: QuerySet[Screening],
    *,
    partial: bool,
) -> Exclusions:
    """Count the exclusions at the `covered` sites, given their patients and their final screenings."""
    enrolled = dict(patients.values_list("site").annotate(Count("pk")))
    excluded_at: Counter[int] = Counter()
    capped_at: Counter[int] = Counter()
    reasons: dict[tuple[str, bool], ExclusionReason] = {}
    caps: dict[str, CapRefusals] = {}
    groups = final.values_list("site", Cast("reasons", TextField()), Cast("caps", TextField()))
    # The latest first, so that its wording names the row.
    cells = groups.annotate(Count("pk"), latest=Max("number")).order_by("-latest")
    for site_id, reasons_text, caps_text, people, _ in cells:
        excluded_at[site_id] += people
        _count_reasons(reasons, json.loads(reasons_text), people)
        full_caps = json.loads(caps_text)
        if full_caps:
            capped_at[site_id] += people
        for cap in full_caps:
            new = CapRefusals(name=cap["name"], code=cap["code"], patients=0)
            caps.setdefault(new.code, new).patients += people
    _use_present_wording(trial.form, reasons, caps)
    sites = []
    for site in covered:
        excluded = excluded_at[site.pk]
        if assessed := enrolled.get(site.pk, 0) + excluded:
            counts = {"assessed": assessed, "excluded": excluded, "cap_reached": capped_at[site.pk]}
            sites.append(SiteScreening(code=site.code, name=site.name, **counts))
    declined = sum(reason.only_reason for reason in reasons.values() if reason.is_consent)
    return Exclusions(
        partial=partial,
        assessed=sum(site.assessed for site in sites),
        excluded=excluded_at.total(),
        ineligible=excluded_at.total() - declined - capped_at.total(),
        declined=declined,
        cap_reached=capped_at.total(),
        reasons=sorted(reasons.values(), key=lambda reason: (-reason.patients, str(reason))),
        caps=sorted(caps.values(), key=lambda cap: (-cap.patients, cap.name)),
        sites=sorted(sites, key=lambda site: (-site.excluded, -site.assessed)),
    )


def final_exclusions(access: Access) -> QuerySet[Screening]:
    """Select the screenings at the reader's sites that no later screening or randomization followed."""
    access.require(Permission.READ_REPORTS)
    return access.within(Permission.READ_REPORTS, _final_screenings(access.trial))


def _final_screenings(trial: Trial) -> QuerySet[Screening]:
    """Select the trial's screenings that no later screening or randomization followed.

    A person is known by their patient ID or, without one, by the key of their request. An erased entry that
    has no key is left out, as it is that of a randomized patient.
    """
    later = trial.screenings.filter(number__gt=OuterRef("number"))
    randomized = trial.patients.filter(number__lte=trial.enrolled)
    final = trial.screenings.exclude(key="", identifier=ERASED)
    for others in (later, randomized):
        for column in ("key", "request_key"):
            same_person = others.filter(~Q(**{column: ""}), **{column: OuterRef(column)})
            final = final.filter(~Exists(same_person))
    return final


def _count_reasons(
    reasons: dict[tuple[str, bool], ExclusionReason], answers: list[dict[str, Any]], people: int
) -> None:
    """Add people who gave these answers to `reasons`, whose key is a code, and whether it is consent's."""
    for given in answers:
        key = (given["code"], given["question"] == CONSENT_QUESTION)
        if key not in reasons:
            wording = {name: given[name] for name in ("code", "question", "answer")}
            reasons[key] = ExclusionReason(**wording, other_wordings=[], patients=0, only_reason=0)
        reason = reasons[key]
        if given["question"] not in (reason.question, *reason.other_wordings):
            reason.other_wordings.append(given["question"])
        reason.patients += people
        if len(answers) == 1:
            reason.only_reason += people


def _use_present_wording(
    form: EntryForm, reasons: dict[tuple[str, bool], ExclusionReason], caps: dict[str, CapRefusals]
) -> None:
    """Word each criterion and cap as the form does, if it still has them."""
    for criterion in form.eligibility:
        reason = reasons.get((criterion.code, False))
        if reason and reason.question != criterion.question:
            wordings = [reason.question, *reason.other_wordings]
            reason.other_wordings = [wording for wording in wordings if wording != criterion.question]
            reason.question = criterion.question
            reason.answer = not criterion.required_answer
    for cap in form.caps:
        if cap.code in caps:
            caps[cap.code].name = form.levels_in_words(cap)
