"""Erases who a withdrawn patient is, or the earlier values of a corrected detail.

The allocation stays, and the trail never held these details.
"""

from collections.abc import Collection
from typing import Annotated

from django.db.models import Q
from pydantic import Field

from registry import announcements, events, kept_answers, masking, records, telephone
from registry.conduct.mentions import Mentions
from registry.dispensing import erasure as dispensing
from registry.identity import ERASED, IDENTITY, erased_key, first_identity_of, hashed_key, identifier_key
from registry.masking import Names, Values
from registry.models import Event, Particulars, Patient
from trialsite.documents import Label
from trialsite.errors import Invalid, WrongState
from trialsite.trials.access import Access
from trialsite.trials.definition import Reason
from trialsite.trials.entry_form.fields import MAX_FIELDS
from trialsite.trials.models import Trial
from trialsite.trials.roles import Permission


class EarlierValues(Reason):
    """The details whose earlier values are to be erased, and why."""

    details: Annotated[tuple[Label, ...], Field(min_length=1, max_length=MAX_FIELDS)] = Field(
        description="Any of `patient_id`, `initials`, `birth_date`, and `fields.CODE` for a field that is "
        "identifying or holds text."
    )


def erase(access: Access, number: int, why: Reason) -> Patient:
    """Permanently erase a withdrawn patient's ID, initials, date of birth and identifying fields.

    It needs the member's signature. A keyed hash of the ID stays, so the patient cannot be randomized again.
    Sent again, it erases only a field that has been marked as identifying since.
    """
    mentions = Mentions(records.find_patient(access, number, Permission.CORRECT))
    with events.acting_on(access, number, Permission.CORRECT) as patient:
        signature = access.actor.signature("I erase this patient's identifying details for good.")
        doomed = identifying_values(access.trial, patient)
        if patient.erased_at and not doomed:
            return patient
        if not patient.withdrawn_at:
            raise WrongState(f"Patient {number} has not withdrawn. Record the withdrawal first.")
        # The reason is masked while the details are still known.
        masked_reason = masking.without_identities(access.trial, why.reason, masking.names_of(patient))
        _erase_everywhere(access.trial, patient, doomed, mentions)
        dispensing.erase_notes(patient)
        announcements.tell_of_erasure(access, patient)
        if not patient.erased_at:
            _erase_identifier(patient)
        patient.initials = ""
        patient.birth_date = None
        patient.first_identity = None
        patient.fields = _without(patient.fields, doomed)
        event = events.record(access, patient, Event.Kind.ERASED, masked_reason, signature=signature)
        patient.erased_at = patient.erased_at or event.at
        patient.save()
    return patient


def erase_earlier(access: Access, number: int, which: EarlierValues) -> Patient:
    """Permanently erase the earlier values of corrected details, such as a name typed as the patient ID.

    It needs the member's signature, but no withdrawal. The present values stay. Sent again, it does nothing.
    """
    mentions = Mentions(records.find_patient(access, number, Permission.CORRECT))
    with events.acting_on(access, number, Permission.CORRECT) as patient:
        signature = access.actor.signature(
            "I erase these earlier values of this patient's details permanently."
        )
        earlier = earlier_values(access.trial, patient)
        _require_erasable(patient, which.details, earlier)
        doomed = {place: values for place, values in earlier.items() if place in which.details}
        if not doomed:
            return patient
        masked_reason = masking.without_identities(access.trial, which.reason, masking.names_of(patient))
        _erase_everywhere(access.trial, patient, doomed, mentions)
        announcements.tell_of_erased_values(access, patient)
        changes = dict.fromkeys(doomed, events.change(ERASED, ERASED))
        events.record(access, patient, Event.Kind.ERASED, masked_reason, changes, signature=signature)
        patient.save()
    return patient


def identifying_values(trial: Trial, patient: Patient) -> Values:
    """Collect all the values of the patient's identifying details that are still on record."""
    fields = trial.fields_ever_asked
    places = {*IDENTITY, *(f"fields.{code}" for code, field in fields.items() if field.identifying)}
    return {place: values for place, values in masking.values_of(patient).items() if place in places}


def earlier_values(trial: Trial, patient: Patient) -> Values:
    """Collect the values that the patient's details had before a correction, and that can be erased.

    Text counts even if its field is not identifying, because a name can be typed into any text.
    """
    places = list(IDENTITY)
    for code, field in trial.fields_ever_asked.items():
        if field.identifying or field.type == "text":
            places.append(f"fields.{code}")
    present = masking.present_values(patient)
    had = masking.values_of(patient)
    if patient.id_origin != Patient.IdOrigin.TYPED:
        # An ID that Trialsite gave names nobody, and the site's records of that time go by it.
        given = first_identity_of(patient)["patient_id"]
        had["patient_id"] = [identifier for identifier in had.get("patient_id", ()) if identifier != given]
    earlier = {place: [old for old in had.get(place, ()) if old != present.get(place)] for place in places}
    return {place: values for place, values in earlier.items() if values}


def _require_erasable(patient: Patient, places: Collection[str], earlier: Values) -> None:
    """Refuse a detail that has no earlier value to erase, unless it has had one erased before."""
    erasures = patient.events.filter(kind=Event.Kind.ERASED).values_list("changes", flat=True)
    known = {*earlier, *(place for changes in erasures for place in changes)}
    for position, place in enumerate(places):
        if place not in known:
            raise Invalid.at(
                f"details.{position}",
                "This detail has no earlier value that can be erased. Correct it first, and then erase what "
                "it was before.",
            )


def _erase_everywhere(trial: Trial, patient: Patient, doomed: Values, mentions: Mentions) -> None:
    """Erase these values from all that holds them, except the patient's present details. It does not save."""
    names = Names.among(patient, doomed)
    own_identifiers = _erase_screenings(trial, patient, names)
    mentions.mask(own_identifiers, names.telling)
    _erase_from_history(patient, doomed, names)
    _erase_as_randomized(patient, doomed)
    dispensing.mask(patient, names)
    telephone.delete_confirmation(trial, patient)
    kept_answers.forget_all(trial)


def _erase_screenings(trial: Trial, patient: Patient, names: Names) -> list[str]:
    """Erase the IDs among `names` from the screening log. Give those that no patient goes on using."""
    keys = {identifier: identifier_key(identifier) for identifier in names.identifiers}
    # A patient ID that was typed by mistake may by now be another patient's own.
    holders = trial.patients.filter(key__in=keys.values())
    if patient.identifier in names.identifiers:
        holders = holders.exclude(pk=patient.pk)
    taken = set(holders.values_list("key", flat=True))
    unused = {identifier: key for identifier, key in keys.items() if key not in taken}
    own_entries = Q(key__in=unused.values())
    if patient.request_key:
        own_entries |= Q(request_key=patient.request_key, identifier="")
    for logged in trial.screenings.filter(own_entries):
        if logged.identifier:
            logged.identifier = ERASED
            logged.key = ""
        for reason in logged.reasons:
            # A rule may have tested a field that was marked as identifying only later.
            tested = reason.get("value") or ""
            if masking.without_details(tested, names.details) != tested:
                del reason["value"]
        logged.save()
    return list(unused)


def _erase_from_history(patient: Patient, doomed: Values, names: Names) -> None:
    """Erase the values from the patient's own corrections, and mask them in the reasons."""
    own = list(Particulars.objects.filter(event__patient=patient))
    for particulars in own:
        particulars.reason = masking.without_names(particulars.reason, names)
        for place in particulars.changes.keys() & doomed.keys():
            particulars.changes[place] = {
                side: ERASED if value in doomed[place] else value
                for side, value in particulars.changes[place].items()
            }
    Particulars.objects.bulk_update(own, ["reason", "changes"])


def _erase_as_randomized(patient: Patient, doomed: Values) -> None:
    """Erase the values with which the patient was randomized, and note their places.

    A repeat of the enrolment matches anything in those places, so it still allocates nothing.
    """
    first = masking.first_values(patient)
    places = {place for place, values in doomed.items() if first.get(place) in values}
    patient.erased_answers = sorted({*patient.erased_answers, *places})
    if patient.first_fields is not None:
        patient.first_fields = _without(patient.first_fields, places)
    if patient.first_identity:
        for place in places.intersection(IDENTITY):
            patient.first_identity[place] = ERASED if place == "patient_id" else None


def _erase_identifier(patient: Patient) -> None:
    hashed = hashed_key(patient.trial_id, patient.key)
    patient.key = erased_key(hashed)
    patient.first_key = patient.first_key or hashed
    patient.identifier = ERASED


def _without(fields: dict[str, object], places: Collection[str]) -> dict[str, object]:
    return {code: value for code, value in fields.items() if f"fields.{code}" not in places}
