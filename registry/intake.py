"""Reads the answers about a new patient, and checks them against the trial's definition."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import date, timedelta
from typing import Annotated, Any

from django.utils import timezone
from pydantic import BaseModel, BeforeValidator, Field, StrictBool, StringConstraints

from trialsite.accounts.people import Email
from trialsite.documents import CLEAN, TIDY, VISIBLE_TEXT, Document, Label
from trialsite.errors import Invalid
from trialsite.trials.definition import MAX_FACTORS, MAX_QUESTIONS, Count, SiteCode
from trialsite.trials.models import Trial

CONSENT_QUESTION = "Has informed consent been given?"
OLDEST = timedelta(days=130 * 366)


def _written_date(value: object) -> object:
    """Take a date only in writing. Left alone, pydantic would read a number as seconds since 1970."""
    if isinstance(value, date):
        return value
    if isinstance(value, str):
        # Python's own message would quote all of the text, however long it is.
        with suppress(ValueError):
            return date.fromisoformat(value.strip())
    raise ValueError("Give a date, like 1957-03-27.")


Initials = Annotated[str, StringConstraints(max_length=8), CLEAN]
Caller = Annotated[str, StringConstraints(min_length=1, max_length=200), VISIBLE_TEXT]
WrittenDate = Annotated[date, BeforeValidator(_written_date)]


class Answers(Document):
    factors: Annotated[dict[Label, Any], Field(max_length=MAX_FACTORS)] = Field(
        {}, description="The patient's level or number for each factor."
    )
    eligibility: Annotated[dict[Label, StrictBool], Field(max_length=MAX_QUESTIONS)] = {}
    consent: StrictBool | None = Field(None, description="Leave it out under randomized consent.")
    initials: Initials | None = None
    birth_date: WrittenDate | None = None


class NewPatient(Answers):
    patient_id: Annotated[Label, TIDY]
    site: SiteCode
    caller: Caller | None = Field(None, description="The doctor who telephoned.")
    caller_email: Email | None = Field(None, description="The written confirmation is sent to this address.")
    different_patient: StrictBool = Field(
        False,
        description="Enrol although another patient has the same initials and date of birth, or a patient ID "
        "that looks the same.",
    )
    refuse_look_alike: StrictBool = Field(
        False,
        description="Refuse a patient ID that looks like another patient's, unless `different_patient` is "
        "true. Otherwise the patient is enrolled, and you and the coordinators get a notice.",
    )
    different_from: Count | None = Field(
        None,
        description="Enrol although the patient with this randomization number was randomized with the same "
        "patient ID and answers. That patient's ID has since been corrected.",
    )

    @property
    def is_confirmed_different(self) -> bool:
        """Say whether the user has confirmed that this is not a patient who is in the trial already."""
        return self.different_patient or self.different_from is not None


class Exclusion(BaseModel):
    code: str
    question: str
    answer: bool


@dataclass
class Intake:
    """The answers as they were understood.

    `values` holds each factor as it was given, and `levels` the level that follows from it. `wrong` and
    `missing` hold messages, keyed by their place in the document.
    """

    values: dict[str, Any] = field(default_factory=dict)
    levels: dict[str, str] = field(default_factory=dict)
    initials: str = ""
    exclusions: list[Exclusion] = field(default_factory=list)
    wrong: dict[str, list[str]] = field(default_factory=dict)
    missing: dict[str, list[str]] = field(default_factory=dict)

    def require_complete(self) -> None:
        """Refuse wrong or missing answers. Once one answer excludes the patient, others may be missing."""
        faults = self.wrong if self.exclusions else self.wrong | self.missing
        if faults:
            raise Invalid.of(faults)


def read_answers(trial: Trial, answers: Answers) -> Intake:
    """Read all the answers. Faults are collected in the result, so that they can be shown together."""
    intake = Intake()
    read_identity(trial, answers.initials, answers.birth_date, intake)
    _read_eligibility(trial, answers, intake)
    _read_consent(trial, answers.consent, intake)
    read_factors(trial, answers.factors, intake)
    return intake


def read_identity(trial: Trial, initials: str | None, birth_date: date | None, intake: Intake) -> None:
    """Check the initials and date of birth, and add the initials to `intake` as capital letters."""
    given = {"initials": initials, "birth_date": birth_date}
    if not trial.collects_identity:
        intake.wrong |= {
            name: ["This trial does not collect this."] for name, value in given.items() if value
        }
        return
    intake.missing |= {name: ["This is required."] for name, value in given.items() if not value}
    letters = "".join(filter(str.isalpha, initials or ""))
    # Capitals can be longer, as SS is for ß, and the column holds 16.
    intake.initials = letters.upper()[:16]
    if initials and not intake.initials:
        intake.wrong["initials"] = ["Give the initials as letters."]
    # It is already tomorrow at some sites.
    latest = timezone.now().date() + timedelta(days=1)
    if birth_date and not latest - OLDEST <= birth_date <= latest:
        intake.wrong["birth_date"] = ["Give a date in the past, and within 130 years."]


def _read_eligibility(trial: Trial, answers: Answers, intake: Intake) -> None:
    for code in answers.eligibility.keys() - {question.code for question in trial.question_list}:
        intake.wrong[f"eligibility.{code}"] = ["The trial has no such question."]
    for question in trial.question_list:
        answer = answers.eligibility.get(question.code)
        if answer is None:
            intake.missing[f"eligibility.{question.code}"] = ["Answer yes or no."]
        elif answer != question.required_answer:
            intake.exclusions.append(Exclusion(code=question.code, question=question.question, answer=answer))


def _read_consent(trial: Trial, consent: bool | None, intake: Intake) -> None:
    if trial.randomizes_consent:
        if consent is not None:
            intake.wrong["consent"] = ["In this trial, randomize first. Record consent afterwards."]
    elif consent is None:
        intake.missing["consent"] = ["Answer yes or no."]
    elif not consent:
        intake.exclusions.append(Exclusion(code="consent", question=CONSENT_QUESTION, answer=False))


def read_factors(trial: Trial, given: Mapping[str, Any], intake: Intake) -> None:
    """Add each factor's value and level to `intake`, or note what is wrong or missing."""
    for code in given.keys() - {factor.code for factor in trial.factor_list}:
        intake.wrong[f"factors.{code}"] = ["The trial has no such factor."]
    for factor in trial.factor_list:
        answer = given.get(factor.code)
        place = f"factors.{factor.code}"
        if answer is None:
            intake.missing[place] = ["This is required."]
            continue
        try:
            value, level = factor.read(answer)
        except Invalid as refusal:
            intake.wrong[place] = [refusal.detail]
        else:
            intake.values[factor.code] = value
            intake.levels[factor.code] = level
