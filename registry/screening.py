"""The log of patients who were not eligible, or did not consent."""

from collections.abc import Sequence
from datetime import datetime
from typing import Self

from django.db.models import Max, QuerySet
from django.utils import timezone
from pydantic import BaseModel

from registry.identity import ERASED, identifier_key
from registry.intake import CONSENT_QUESTION
from registry.models import Screening
from registry.reading import Exclusion
from trialsite.errors import NotFound, Refusal
from trialsite.trials.access import Access
from trialsite.trials.models import Site
from trialsite.trials.roles import Permission
from trialsite.trials.sites import site_with_code


class Ineligible(Refusal):
    """An answer excluded the patient. `number` is that of their entry in the screening log."""

    code = "ineligible"
    status = 422
    number: int

    @classmethod
    def logged_as(cls, logged: Screening) -> Self:
        fields = {_place(reason): ["This answer excludes the patient."] for reason in logged.reasons}
        refusal = cls(
            "The patient is not eligible. They are in the screening log, and were not randomized.", fields
        )
        refusal.number = logged.number
        return refusal


class ScreeningRecord(BaseModel):
    number: int
    patient_id: str
    site: str
    screened_at: datetime
    reasons: list[Exclusion]


def log(access: Access, site: Site, identifier: str, exclusions: Sequence[Exclusion]) -> Screening:
    """Add an excluded patient to the screening log, unless the same screening is there already.

    The caller holds the trial's lock.
    """
    logged = access.trial.screenings
    reasons = [exclusion.model_dump() for exclusion in exclusions]
    same = {"site": site, "key": identifier_key(identifier), "reasons": reasons}
    if earlier := logged.filter(**same).first():
        return earlier
    number = logged.aggregate(last=Max("number", default=0))["last"] + 1
    new = logged.create(
        **same, number=number, at=timezone.now(), identifier=identifier, screened_by=access.actor.person
    )
    codes = [exclusion.code for exclusion in exclusions]
    access.record("patient not eligible", site=site.code, subject=str(new), details={"reasons": codes})
    return new


def screenings(access: Access, text: str = "", site: str = "") -> QuerySet[Screening]:
    """List the screenings that this member may read, newest first. A clerk reads only their own."""
    access.require(Permission.READ_TRIAL)
    found = access.trial.screenings.select_related("site", "screened_by").order_by("-number")
    if text:
        found = found.filter(key__contains=identifier_key(text)).exclude(identifier=ERASED)
    if site:
        found = found.filter(site=site_with_code(access.trial, site))
    return access.within_or_own(Permission.READ_SCREENING, found, "screened_by")


def find_screening(access: Access, number: int) -> Screening:
    """Find a screening by its number, among those that this member may read."""
    if found := screenings(access).filter(number=number).first():
        return found
    raise NotFound("There is no such entry in the screening log at your sites.")


def describe(logged: Screening) -> ScreeningRecord:
    return ScreeningRecord(
        number=logged.number,
        patient_id=logged.identifier,
        site=logged.site.code,
        screened_at=logged.at,
        reasons=logged.reasons,
    )


def _place(reason: dict[str, str]) -> str:
    """Give the place, in an enrolment's document, of the answer that excluded the patient."""
    return "consent" if reason["question"] == CONSENT_QUESTION else f"eligibility.{reason['code']}"
