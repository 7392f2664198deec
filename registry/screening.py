"""The log of patients who were not randomized: they were not eligible, did not consent, or met a full cap."""

from collections.abc import Sequence
from datetime import datetime
from typing import Any, Literal

from django.db.models import Max, Q, QuerySet
from django.utils import timezone
from pydantic import BaseModel, Field

from registry import caps, kept_answers, masking
from registry.identity import ERASED, erased_key, hashed_key, identifier_key, matches_of
from registry.intake import CONSENT_QUESTION
from registry.models import Screening
from registry.reading import Exclusion, Intake, place_of, tells_identity
from trialsite.errors import NotFound, Refusal, WrongState
from trialsite.trials.access import Access
from trialsite.trials.definition import Reason
from trialsite.trials.entry_form import cap_counts
from trialsite.trials.entry_form.caps import SITE
from trialsite.trials.entry_form.factors import Factor
from trialsite.trials.entry_form.fields import FormField
from trialsite.trials.entry_form.form import EntryForm
from trialsite.trials.entry_form.numbers import number_in_words
from trialsite.trials.models import Site, Trial
from trialsite.trials.roles import Permission
from trialsite.trials.sites import site_with_code

Outcome = Screening.Outcome
ID_ERASED = "patient ID erased from the screening log"


class Ineligible(Refusal):
    """An answer excluded the patient. `number` is that of their entry in the screening log."""

    code = "ineligible"
    status = 422
    number: int


class FullCap(BaseModel):
    """A cap that had no place for the patient."""

    code: str = Field(description="It is the same for every cap with these levels.")
    name: str = Field(description="Its levels in words.")
    levels: dict[str, str]
    cap: int = Field(description="The number of patients that it allowed.")


class OutOfRange(BaseModel):
    """An excluded patient's number that lies outside its factor's range."""

    code: str
    name: str
    value: str


class ScreeningRecord(BaseModel):
    number: int
    patient_id: str = Field(description="It is empty where Trialsite issues the patient IDs.")
    site: str
    screened_at: datetime
    outcome: Literal["ineligible", "cap_reached"]
    reasons: list[Exclusion] = Field(description="It is empty if a cap was the reason.")
    caps: list[FullCap]
    out_of_range: list[OutOfRange]


def log(access: Access, site: Site, identifier: str, intake: Intake, *, request_key: str = "") -> Screening:
    """Add a patient to the screening log, unless the same screening is there already.

    The reasons are the intake's exclusions or, if it has none, the full caps. `request_key` is the hash of
    the request's key, and stands for a patient without an ID. The caller holds the trial's lock.
    """
    trial = access.trial
    form = trial.form
    new = Screening(
        trial=trial,
        at=timezone.now(),
        site=site,
        identifier=identifier,
        key=identifier_key(identifier),
        request_key=request_key,
        outcome=Outcome.INELIGIBLE if intake.exclusions else Outcome.CAP_REACHED,
        reasons=[_stored_reason(form, exclusion) for exclusion in intake.exclusions],
        caps=[] if intake.exclusions else _stored_caps(trial, site, intake),
        out_of_range=_stored_out_of_range(form, intake),
        screened_by=access.actor.person,
    )
    findings = _findings(form, new)
    for earlier in _of_same_patient(new).filter(site=site).order_by("number"):
        if _findings(form, earlier) == findings:
            return earlier
    new.number = trial.screenings.aggregate(last=Max("number", default=0))["last"] + 1
    new.save(force_insert=True)
    if intake.exclusions:
        codes = [exclusion.code for exclusion in intake.exclusions]
        access.record("patient not eligible", site=site.code, subject=str(new), details={"reasons": codes})
    else:
        names = [cap["name"] for cap in new.caps]
        access.record("patient refused for a cap", site=site.code, subject=str(new), details={"caps": names})
    return new


def refusal(trial: Trial, logged: Screening) -> Ineligible | caps.CapReached:
    """Make the refusal for a logged patient. Its `fields` name the answers that decided it."""
    refused: Ineligible | caps.CapReached
    if logged.outcome == Outcome.CAP_REACHED:
        full = [f"The cap on “{cap['name']}” is full." for cap in logged.caps]
        fields: dict[str, list[str]] = {}
        for cap, message in zip(logged.caps, full, strict=True):
            for code in cap["levels"]:
                fields.setdefault(SITE if code == SITE else f"factors.{code}", []).append(message)
        detail = f"{' '.join(full)} The patient is in the screening log, and was not randomized."
        refused = caps.CapReached(detail, fields)
    else:
        places = [place for reason in logged.reasons for place in _places(trial.form, reason)]
        detail = "The patient is not eligible. They are in the screening log, and were not randomized."
        refused = Ineligible(detail, {place: ["This answer excludes the patient."] for place in places})
    refused.number = logged.number
    return refused


def screenings(access: Access, text: str = "", site: str = "", outcome: str = "") -> QuerySet[Screening]:
    """List the screenings that this member may read, newest first. A clerk reads only their own."""
    access.require(Permission.READ_TRIAL)
    found = access.trial.screenings.select_related("site", "screened_by").order_by("-number")
    if text:
        found = found.filter(key__contains=identifier_key(text)).exclude(identifier=ERASED)
    if site:
        found = found.filter(site=site_with_code(access.trial, site))
    if outcome:
        found = found.filter(outcome=outcome)
    return access.within_or_own(Permission.READ_SCREENING, found, "screened_by")


def find_screening(access: Access, number: int) -> Screening:
    """Find a screening by its number, among those that this member may read."""
    if found := screenings(access).filter(number=number).first():
        return found
    raise NotFound("There is no such entry in the screening log at your sites.")


def erase_identifier(access: Access, number: int, why: Reason) -> Screening:
    """Permanently erase an entry's patient ID, also from the site's other entries with that ID.

    It needs the member's signature. A keyed hash stays, by which the reports still count one person.
    """
    with access.acting(Permission.CORRECT) as trial:
        logged = find_screening(access, number)
        access.require(Permission.CORRECT, logged.site)
        signature = access.actor.signature("I erase this patient ID from the screening log permanently.")
        if logged.identifier == ERASED:
            return logged
        if not logged.identifier:
            raise WrongState("This entry has no patient ID, so there is nothing to erase.")
        names = masking.Names.of_identifier(logged.identifier)
        reason = masking.without_identities(trial, why.reason, names)
        entries = trial.screenings.filter(site=logged.site, key=logged.key)
        numbers = sorted(entries.values_list("number", flat=True))
        # Without any key, an entry counts as that of a patient who was randomized later.
        was_randomized = matches_of(trial, logged.key).holder is not None
        entries.update(identifier=ERASED, key="" if was_randomized else _erased_key_of(logged))
        kept_answers.forget_all(trial)
        details = {"reason": reason, "entries": numbers, **signature}
        access.record(ID_ERASED, site=logged.site.code, subject=str(logged), details=details)
    logged.refresh_from_db()
    return logged


def describe(logged: Screening) -> ScreeningRecord:
    return ScreeningRecord(
        number=logged.number,
        patient_id=logged.identifier,
        site=logged.site.code,
        screened_at=logged.at,
        outcome=logged.outcome,
        reasons=logged.reasons,
        caps=logged.caps,
        out_of_range=logged.out_of_range,
    )


def _of_same_patient(new: Screening) -> QuerySet[Screening]:
    """Select the entries with this patient ID, even if it was erased, or else with this request's key."""
    logged = new.trial.screenings
    if new.key:
        return logged.filter(key__in=[new.key, _erased_key_of(new)])
    if new.request_key:
        return logged.filter(~Q(request_key=""), request_key=new.request_key)
    return logged.none()


def _erased_key_of(logged: Screening) -> str:
    return erased_key(hashed_key(logged.trial_id, logged.key))


def _findings(form: EntryForm, logged: Screening) -> set[tuple[object, ...]]:
    """Give what makes two screenings of one patient the same.

    That leaves out wording, and any value that is calculated, as both can move on before a request is sent
    again.
    """
    calculated = {factor.code for factor in form.factors if factor.of}
    moving = {rule.code for rule in form.rules if rule.elapsed or rule.of in calculated}
    findings: set[tuple[object, ...]] = {("cap", cap["code"]) for cap in logged.caps}
    for reason in logged.reasons:
        value = None if reason["code"] in moving else reason.get("value")
        findings.add((_is_consent(reason), reason["code"], reason["answer"], value))
    for number in logged.out_of_range:
        if number["code"] not in calculated:
            findings.add(("out of range", number["code"], number["value"]))
    return findings


def _is_consent(reason: dict[str, Any]) -> bool:
    """Say whether a reason is the lack of consent. A trial's own criterion can have the same code."""
    return bool(reason["question"] == CONSENT_QUESTION)


def _stored_reason(form: EntryForm, exclusion: Exclusion) -> dict[str, Any]:
    """Give an exclusion as the log keeps it. A rule's value gets its `subject`, such as "Age"."""
    stored = exclusion.model_dump(exclude_none=True)
    rule = next((rule for rule in form.rules if rule.code == exclusion.code), None)
    if rule and exclusion.value is not None:
        subject = form.subject_of(rule)
        assert subject
        stored["subject"] = subject.name
        if rule.elapsed and isinstance(subject, FormField):
            stored["subject"] = f"Time {'until' if subject.when == 'future' else 'since'} “{subject.name}”"
    return stored


def _stored_caps(trial: Trial, site: Site, intake: Intake) -> Sequence[dict[str, Any]]:
    full = cap_counts.progress(trial.form, trial.cap_counts, caps.full_caps(trial, site, intake.levels))
    assert full, "Nothing keeps this patient from being randomized."
    return [
        FullCap(code=each.cap.code, name=each.name, levels=each.cap.levels, cap=each.places).model_dump()
        for each in full
    ]


def _stored_out_of_range(form: EntryForm, intake: Intake) -> list[dict[str, Any]]:
    stored = []
    for code in intake.out_of_range:
        factor = form.factor_with_code[code]
        value = intake.levels[code] if tells_identity(form, factor) else number_in_words(intake.values[code])
        stored.append(OutOfRange(code=code, name=factor.name, value=value).model_dump())
    return stored


def _places(form: EntryForm, reason: dict[str, Any]) -> list[str]:
    """Give the places, in an enrolment's document, of what excluded the patient.

    For a rule, these are the criterion and the answer that it tested. A calculated factor stands for itself
    as well as for its dates, as it may have been an estimate.
    """
    if _is_consent(reason):
        return ["consent"]
    places = [f"eligibility.{reason['code']}"]
    rule = next((rule for rule in form.rules if rule.code == reason["code"]), None)
    subject = form.subject_of(rule) if rule else None
    if isinstance(subject, Factor):
        places.append(f"factors.{subject.code}")
        places.extend(place_of(form.date_with_code[code]) for code in subject.sources)
    elif subject:
        places.append(place_of(subject))
    return places
