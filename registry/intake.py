"""The document of a new patient, and the reading of all its answers against the trial's enrolment form."""

from datetime import date, timedelta
from typing import Annotated, Any

from django.utils import timezone
from pydantic import Field, StrictBool, StringConstraints

from registry import reading
from registry.reading import Exclusion, Intake
from trialsite.accounts.people import Email
from trialsite.documents import CLEAN, TIDY, VISIBLE_TEXT, Document, Label
from trialsite.trials.definition import SiteCode
from trialsite.trials.entry_form.criteria import MAX_QUESTIONS
from trialsite.trials.entry_form.dates import Moment, WrittenDate
from trialsite.trials.entry_form.factors import MAX_FACTORS
from trialsite.trials.entry_form.fields import MAX_FIELDS
from trialsite.trials.entry_form.form import EntryForm
from trialsite.trials.models import Trial
from trialsite.trials.values import Count

CONSENT_QUESTION = "Has informed consent been given?"
OLDEST = timedelta(days=130 * 366)

Initials = Annotated[str, StringConstraints(max_length=8), CLEAN]
Caller = Annotated[str, StringConstraints(min_length=1, max_length=200), VISIBLE_TEXT]
FactorAnswers = Annotated[dict[Label, Any], Field(max_length=MAX_FACTORS)]
FieldAnswers = Annotated[dict[Label, Any], Field(max_length=MAX_FIELDS)]


class Answers(Document):
    factors: FactorAnswers = Field(
        {}, description="The patient's level or number for each factor. Leave out one that is calculated."
    )
    fields: FieldAnswers = Field(
        {}, description="The answer to each field. A time without an offset is in the site's time zone."
    )
    eligibility: Annotated[dict[Label, StrictBool], Field(max_length=MAX_QUESTIONS)] = Field(
        {}, description="The answer to each question. Leave out the rules, which Trialsite answers."
    )
    consent: StrictBool | None = Field(None, description="Leave it out under randomized consent.")
    initials: Initials | None = None
    birth_date: WrittenDate | None = None
    unidentified: StrictBool = Field(
        False,
        description="Nobody knows yet who the patient is. Initials, date of birth and identifying fields "
        "may then be left out.",
    )


class NewPatient(Answers):
    patient_id: Annotated[Label, TIDY] | None = Field(
        None,
        description="Leave it out if the trial issues its IDs, or to give an unidentified patient a "
        "temporary one. The header `Idempotency-Key` is then required.",
    )
    site: SiteCode
    caller: Caller | None = Field(None, description="The doctor who telephoned.")
    caller_email: Email | None = Field(None, description="The written confirmation is sent to this address.")
    different_patient: StrictBool = Field(
        False,
        description="Enrol although another patient has the same initials and date of birth, or a patient ID "
        "that looks the same, or was just enrolled with the same answers.",
    )
    refuse_look_alike: StrictBool = Field(
        False,
        description="Refuse a patient ID that looks like another patient's, unless `different_patient` is "
        "true. Otherwise the patient is enrolled, and you and the coordinators get a notice. Without "
        "`patient_id`, refuse the answers with which the site has just enrolled a patient.",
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


def read_answers(trial: Trial, answers: Answers, moment: Moment, form: EntryForm | None = None) -> Intake:
    """Read all the answers, by the trial's present form unless `form` is given.

    Faults are collected in the result, so that they can be shown together.
    """
    form = form or trial.form
    intake = Intake(unidentified=answers.unidentified)
    read_identity(form, answers.initials, answers.birth_date, intake)
    reading.read_fields(form, answers.fields, moment, intake)
    _read_questions(form, answers, intake)
    _read_consent(trial, answers.consent, intake)
    reading.read_factors(form, answers.factors, moment, intake)
    reading.apply_rules(form, answers.eligibility, moment, intake)
    return intake


def read_identity(form: EntryForm, initials: str | None, birth_date: date | None, intake: Intake) -> None:
    """Check the initials and date of birth, and add them to `intake`. Initials become capital letters."""
    given = {"initials": initials, "birth_date": birth_date}
    if intake.unidentified and not form.asks_identity:
        intake.wrong["unidentified"] = ["This trial does not ask who a patient is."]
    if not form.collects_identity:
        intake.wrong |= {
            name: ["This trial does not collect this."] for name, value in given.items() if value
        }
        return
    if not intake.unidentified:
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
    else:
        intake.birth_date = birth_date


def _read_questions(form: EntryForm, answers: Answers, intake: Intake) -> None:
    for code in answers.eligibility.keys() - {criterion.code for criterion in form.eligibility}:
        intake.wrong[f"eligibility.{code}"] = ["The trial has no such question."]
    for question in form.questions:
        intake.answer(question, answers.eligibility.get(question.code))


def _read_consent(trial: Trial, consent: bool | None, intake: Intake) -> None:
    if trial.randomizes_consent:
        if consent is not None:
            intake.wrong["consent"] = ["In this trial, randomize first. Record consent afterwards."]
    elif consent is None:
        intake.missing["consent"] = ["Answer yes or no."]
    elif not consent:
        intake.exclusions.append(Exclusion(code="consent", question=CONSENT_QUESTION, answer=False))
