"""What defines a trial, as JSON documents. The parts of its enrolment form are in `entry_form`."""

from functools import cache
from typing import Annotated, Literal, Self
from zoneinfo import available_timezones

from pydantic import AfterValidator, Field, StrictBool, StringConstraints, model_validator

from trialsite.documents import CLEAN, NOT_BOOLEAN, Document, Label, Name
from trialsite.trials.entry_form.caps import Caps
from trialsite.trials.entry_form.criteria import Questions
from trialsite.trials.entry_form.dates import WrittenDay, in_known_years
from trialsite.trials.entry_form.factors import Factors
from trialsite.trials.entry_form.fields import FormFields
from trialsite.trials.entry_form.identifiers import Identifiers
from trialsite.trials.values import (
    Code,
    Count,
    Named,
    Remark,
    Sentence,
    distinct_codes,
    distinct_names,
    optional,
)

MAX_ARMS = 16
MAX_RATIO = 100
MAX_SITES = 5000


def _site_code(text: str) -> str:
    if "/" in text or not any(map(str.isalnum, text)):
        raise ValueError("A site's code needs a letter or digit, and cannot hold a slash.")
    return text


@cache
def time_zones() -> dict[str, str]:
    """Map the name of each time zone, in lower case, to its proper spelling."""
    zones = available_timezones() - {"localtime", "Factory"}
    return {zone.lower(): zone for zone in sorted(zones)}


def _known_zone(text: str) -> str:
    if zone := time_zones().get(text.lower().replace(" ", "_")):
        return zone
    raise ValueError(f"There is no time zone {text!r}. Give one like Europe/London or UTC.")


SiteCode = Annotated[str, StringConstraints(min_length=1, max_length=64), AfterValidator(_site_code), CLEAN]
TimeZone = Annotated[str, StringConstraints(max_length=64), AfterValidator(_known_zone), CLEAN]
Day = Annotated[WrittenDay, AfterValidator(in_known_years)]


class Arm(Named):
    """An arm of the trial. `ratio` is its share of the patients: ratios of 2 and 1 allocate 2:1."""

    code: Label
    name: Name = ""
    ratio: Annotated[int, Field(ge=1, le=MAX_RATIO), NOT_BOOLEAN] = 1

    def __str__(self) -> str:
        return self.name if self.name == self.code else f"{self.name} ({self.code})"


Arms = Annotated[
    tuple[Arm, ...],
    Field(max_length=MAX_ARMS),
    AfterValidator(distinct_codes),
    AfterValidator(distinct_names),
]


class NewSite(Named):
    """A site to add to a trial. Enrolment there stops at `cap` patients."""

    code: SiteCode
    name: Name = ""
    timezone: TimeZone = "UTC"
    cap: Count | None = None
    planned_opening: Day | None = optional("The day on which it is planned to start recruiting.")
    opened_on: Day | None = optional("The day on which it was ready to recruit.")


NewSites = Annotated[tuple[NewSite, ...], Field(max_length=MAX_SITES), AfterValidator(distinct_codes)]


class Details(Document):
    """A trial's settings, apart from its code, arms, sites, enrolment form and method."""

    title: Sentence
    blinding: Literal["open", "single", "double"]
    target: Count | None = None
    planned_end: Day | None = optional("The planned last day of recruitment. It stops no enrolment.")
    cap: Count | None = Field(None, description="Enrolment stops at this many patients.")
    collects_identity: StrictBool = Field(False, description="Ask for initials and date of birth.")
    supply: Literal["none", "kits"] = Field("none", description="With kits, each enrolment hands one out.")
    consent_design: Literal["before", "randomized"] = Field(
        "before", description="Under randomized consent (Zelen), consent is sought after the allocation."
    )
    second_factor: StrictBool = Field(False, description="Members must sign in with a second factor.")
    approve_unblinded_roles: StrictBool = Field(
        False,
        description="In a running double-blind trial, a second member must approve each pharmacist and "
        "statistician.",
    )
    office_phone: Remark = Field("", description="The number that doctors call to randomize.")
    office_hours: Remark = ""

    @model_validator(mode="after")
    def _check_consent(self) -> Self:
        if self.consent_design == "randomized" and self.blinding == "double":
            raise ValueError(
                "Randomized consent cannot be double-blind: the doctor must know whose consent to seek."
            )
        return self


class NewTrial(Details):
    """A trial to create as a draft. Its arms, sites and enrolment form can be added later."""

    code: Code
    arms: Arms = ()
    sites: NewSites = ()
    factors: Factors = ()
    eligibility: Questions = ()
    fields: FormFields = optional("What the enrolment form asks besides the factors.", ())
    caps: Caps = optional("Limits on the number of patients with certain levels.", ())
    identifiers: Identifiers | None = optional("How patient IDs look, and who gives them.")

    @model_validator(mode="after")
    def _check(self) -> Self:
        if len(self.arms) == 1:
            raise ValueError(f"Give 2 to {MAX_ARMS} arms.")
        return self


class Reason(Document):
    """The reason for an act, which is kept in the audit trail."""

    reason: Sentence
