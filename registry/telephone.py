"""The written confirmation of an allocation, for the doctor who telephoned."""

from pathlib import Path

from registry import records
from registry.models import Patient
from registry.wording import (
    STAYS_IN_ARM,
    TRAINING,
    allocation_in_words,
    code_label,
    subject_line,
    treats_by_code,
)
from trialsite.accounts.models import Person
from trialsite.errors import Forbidden
from trialsite.notices import outbox
from trialsite.notices.models import Notice, Text
from trialsite.pdf import render_pdf
from trialsite.trials import disclosure, signatures
from trialsite.trials.access import Access
from trialsite.trials.models import Trial
from trialsite.trials.printable import printable, site_label
from trialsite.web.outlines import plain
from trialsite.web.tags import when

CHECK = "Check this against what you were told and against the patient's notes."
WITHHELD = (
    "Your address was given for the doctor who telephoned about this patient. You are a blinded assessor of "
    "the trial, so you get no confirmation. If you were told the treatment, tell the trial's coordinator."
)


def send_confirmation(trial: Trial, patient: Patient) -> None:
    """Queue the confirmation as mail. A doctor who is a member at that site also gets it as a notice.

    An assessor is told only that it is withheld.
    """
    if disclosure.is_assessor(trial, patient.caller_email):
        outbox.send([patient.caller_email], _subject(trial, patient), WITHHELD, trial_id=trial.pk)
        return
    roles = trial.memberships.filter(person__email=patient.caller_email, removed_at=None)
    doctor: Person | None = next((member.person for member in roles if member.covers(patient.site_id)), None)
    facts = _facts(trial, patient, str(patient.site), disclosure.is_open_to_all(trial))
    paragraphs = ["\n".join(f"{term}: {value}" for term, value in facts), _closing(trial)]
    if trial.is_training:
        paragraphs.insert(0, TRAINING)
    outbox.send(
        [doctor or patient.caller_email],
        _subject(trial, patient),
        "\n\n".join(paragraphs),
        link=patient.get_absolute_url() if doctor else "",
        trial_id=trial.pk,
        sender=patient.enrolled_by,
    )


def delete_confirmation(trial: Trial, patient: Patient) -> None:
    """Delete the stored confirmation, which is the one notice that says who the patient is."""
    if patient.caller_email:
        sent = Notice.objects.filter(trial_id=trial.pk, email=patient.caller_email)
        subject = _subject(trial, patient)
        # Subjects are sealed, so the database cannot compare them.
        confirmations = [notice.pk for notice in sent if Text.of(notice).subject == subject]
        sent.filter(pk__in=confirmations).delete()


def confirmation_pdf(access: Access, number: int) -> bytes:
    """Print the confirmation. It is for the doctor, so it stays blind even when a pharmacist prints it."""
    trial = access.trial
    patient = records.find_patient(access, number)
    if not records.sees_allocation_of(access, patient):
        raise Forbidden(
            "An assessor cannot open a patient's confirmation, because it can tell the treatment."
        )
    with_arm = disclosure.is_open_to_all(trial) and records.sees_arm_of(access, patient)
    warnings = {
        TRAINING: trial.is_training,
        "This patient is marked as randomized in error.": patient.in_error_at,
        "This patient has withdrawn.": patient.withdrawn_at,
        f"The details were corrected after randomization. {STAYS_IN_ARM}": patient.corrected_at,
    }
    stressed = ["Allocated to", "Consent"]
    if treats_by_code(trial):
        stressed.append(code_label(trial))
    signed = signatures.find(trial, subject=str(patient))
    signed_facts = [(signature.act, signature.in_words(patient.site.timezone)) for signature in signed]
    site = site_label(patient.site.code, patient.site.name)
    letter = {
        "title": "Confirmation of randomization",
        "footer": _subject(trial, patient),
        "warnings": [warning for warning, applies in warnings.items() if applies],
        "facts": [*_facts(printable(trial), patient, site, with_arm), *signed_facts],
        "stressed": stressed,
        "closing": _closing(trial),
    }
    return render_pdf(Path("registry/confirmation.typ"), letter)


def _subject(trial: Trial, patient: Patient) -> str:
    return subject_line(trial, f"confirmation for {patient}")


def _facts(trial: Trial, patient: Patient, site: str, with_arm: bool) -> list[tuple[str, str]]:
    """List the confirmation's terms and values, without those that are empty."""
    born = patient.birth_date
    facts = [
        ("Trial", f"{trial.code}: {trial.title}"),
        ("Site", site),
        ("Calling doctor", patient.caller),
        ("Patient ID", patient.identifier),
        ("Initials", patient.initials),
        ("Date of birth", f"{born.day} {born:%B %Y}" if born else ""),
        *((factor.name, plain(patient.values[factor.code])) for factor in trial.factor_list),
        *allocation_in_words(trial, patient, with_arm),
        ("Randomization number", str(patient.number)),
        ("Randomized", f"{when(patient.allocation.at, patient.site.timezone)}, by {patient.enrolled_by}"),
    ]
    return [(term, value) for term, value in facts if value]


def _closing(trial: Trial) -> str:
    if not trial.office_phone:
        return f"{CHECK} If anything is wrong, tell the trial's coordinator."
    hours = f" ({trial.office_hours})" if trial.office_hours else ""
    return f"{CHECK} If anything is wrong, telephone the randomization office: {trial.office_phone}{hours}."
