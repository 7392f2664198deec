"""The written confirmation of an allocation, for the doctor who telephoned."""

from pathlib import Path

from registry import answer_rows, records
from registry.answer_rows import Row
from registry.asked import Asked
from registry.free_text import Reader
from registry.identity import first_identity_of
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
from trialsite.pdf.text import name_or_code
from trialsite.trials import disclosure, holders, signatures
from trialsite.trials.access import Access
from trialsite.trials.models import Trial
from trialsite.trials.printable import printable, site_label
from trialsite.trials.roles import Role
from trialsite.web.tags import lead_in, when

CHECK = "Check this against what you were told and against the patient's notes."
ASSESSED_BLIND = "This site has a blinded assessor. Do not show them this page."
LEFT_OUT = (
    "Answers that are free text, or that identify the patient further, are not sent by e-mail. They are in "
    "the written confirmation (PDF), which the person who took your call can give you."
)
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
    paragraphs = ["\n".join(f"{term}: {value}" for term, value in facts)]
    paragraphs += [*_mailed_answers(trial, patient), _closing(trial)]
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
    asked = Asked.of(trial, patient)
    warnings = {
        TRAINING: trial.is_training,
        "This patient is marked as randomized in error.": patient.in_error_at,
        ASSESSED_BLIND: with_arm and holders.at_site(patient.site, Role.ASSESSOR),
        "This patient has withdrawn.": patient.withdrawn_at,
        "This patient is not yet identified.": patient.unidentified and not patient.erased_at,
        "With these answers, this patient would have been excluded.": answer_rows.unmet_rules(
            asked.form, patient
        ),
        f"The details were corrected after randomization. {STAYS_IN_ARM}": patient.corrected_at,
    }
    stressed = ["Allocated to", "Consent"]
    if patient.id_origin != Patient.IdOrigin.TYPED:
        stressed.append("Patient ID")
    if treats_by_code(trial):
        stressed.append(code_label(trial))
    signed = signatures.find(trial, subject=str(patient))
    signed_facts = [(signature.act, signature.in_words(patient.site.timezone)) for signature in signed]
    site = site_label(patient.site.code, patient.site.name)
    version = [("Enrolment form", f"Version {asked.version}")] if trial.form_version > 1 else []
    sections = answer_rows.sections(asked, patient, Reader(trial))
    if corrected := _corrected_details(asked, patient):
        sections = {"Corrected details": corrected} | sections
    letter = {
        "title": "Confirmation of randomization",
        "footer": _subject(trial, patient),
        "warnings": [warning for warning, applies in warnings.items() if applies],
        "facts": [*_facts(printable(trial), patient, site, with_arm), *version, *signed_facts],
        "sections": [(heading, list(map(_printed, rows))) for heading, rows in sections.items()],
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
        *allocation_in_words(trial, patient, with_arm),
        ("Randomization number", str(patient.number)),
        ("Randomized", f"{when(patient.allocation.at, patient.site.timezone)}, by {patient.enrolled_by}"),
    ]
    return [(term, value) for term, value in facts if value]


def _mailed_answers(trial: Trial, patient: Patient) -> list[str]:
    """Write a paragraph for each section of a new patient's answers.

    Mail cannot be erased, so it has no identifying field, and no text, which could hold a name.
    """
    withheld = {field.code for field in trial.form.fields if field.identifying or field.type == "text"}
    paragraphs = []
    for heading, rows in answer_rows.sections(Asked.at_present(trial), patient, Reader(trial)).items():
        mailed = [row for row in rows if heading != answer_rows.ANSWERS or row.code not in withheld]
        if mailed:
            paragraphs.append("\n".join([heading, *map(_mailed, mailed)]))
    if not withheld.isdisjoint(patient.fields):
        paragraphs.append(LEFT_OUT)
    return paragraphs


def _mailed(row: Row) -> str:
    line = f"{lead_in(row.question)} {row.answer}"
    return f"{line}. {row.note}" if row.note else line


def _corrected_details(asked: Asked, patient: Patient) -> list[Row]:
    """Give those of the site, patient ID, initials and date of birth that differ from the randomized ones."""
    sites = [site_label(site.code, site.name) for site in (patient.site, patient.allocation.site)]
    first_identifier = first_identity_of(patient)["patient_id"] or ""
    rows = [
        Row("site", "Site", sites[0], sites[1]),
        Row("patient_id", "Patient ID", patient.identifier, first_identifier),
        *answer_rows.identity_rows(asked.form, patient),
    ]
    return [row for row in rows if row.is_corrected]


def _printed(row: Row) -> dict[str, object]:
    notes = [f"As randomized: {row.first}"] if row.is_corrected else []
    if row.is_unmet:
        notes.insert(0, "This answer excludes the patient.")
    if row.note:
        notes.append(row.note)
    return {"question": name_or_code(row.question, row.code), "answer": row.answer, "notes": notes}


def _closing(trial: Trial) -> str:
    if not trial.office_phone:
        return f"{CHECK} If anything is wrong, tell the trial's coordinator."
    hours = f" ({trial.office_hours})" if trial.office_hours else ""
    return f"{CHECK} If anything is wrong, telephone the randomization office: {trial.office_phone}{hours}."
