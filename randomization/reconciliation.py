"""Letting a trial go on after it was restored from a backup."""

from django.urls import reverse
from pydantic import Field, StrictBool

from randomization import amendments, schemes
from randomization.methods import Minimization, Uploaded
from randomization.models import Scheme
from randomization.recovery import id_numbers
from randomization.recovery.counts import PatientCounts, count_patients
from trialsite.errors import Invalid, WrongState
from trialsite.trials import announcements, holders, id_marks
from trialsite.trials.access import Access
from trialsite.trials.definition import Reason
from trialsite.trials.models import Trial
from trialsite.trials.restores import RECONCILED, restores_of
from trialsite.trials.roles import OVERSEERS, Permission, Role
from trialsite.trials.values import Count, Sentence


class Reconciliation(Reason):
    """Confirmation that a trial restored from a backup holds every patient randomized so far."""

    resume: StrictBool = Field(True, description="Open the trial to enrolment again, unless it is closed.")
    shortfall: Sentence | None = Field(
        None, description="Why patients are still missing, if `GET reconcile/` counts any."
    )
    refuse_unexplained: StrictBool = Field(
        False, description="Refuse if patients are missing and there is no `shortfall`. The page sets this."
    )
    ids_from: Count | None = Field(
        None,
        description="The sites confirm that no patient ID with this number or a higher one was given out. "
        "Issued IDs then go on from it. Without this, they jump ahead and end in three letters.",
    )


def patient_counts(access: Access) -> PatientCounts:
    """Count the patients on record and those still missing, in a trial that waits to be reconciled."""
    access.require(Permission.SET_UP)
    require_restored(access.trial)
    counts = count_patients(access.trial, restores_of(access.trial))
    counts.highest_id_number = id_numbers.highest_on_record(access.trial) or None
    return counts


def reconcile(access: Access, reconciliation: Reconciliation) -> None:
    """Let a restored trial go on, and tell its members. The actor must have signed.

    A running trial gets a new version with new draws, because the old version's next draws may have been
    given out after the backup was made. A closed trial only hands out kits again.
    """
    restores = restores_of(access.trial)
    highest_id = id_numbers.highest_on_record(access.trial) if reconciliation.ids_from else 0
    with access.acting(Permission.SET_UP) as trial:
        require_restored(trial)
        counts = count_patients(trial, restores)
        if counts.missing and not reconciliation.shortfall and reconciliation.refuse_unexplained:
            raise Invalid.at("shortfall", f"{_shortfall_in_words(counts)} Have them entered, or explain why.")
        details: dict[str, object] = {"reason": reconciliation.reason, "patients": trial.enrolled}
        details |= _signature(access, counts, reconciliation.ids_from)
        details |= _shortfall_details(counts, reconciliation)
        if reconciliation.ids_from:
            id_numbers.go_on_from(trial, reconciliation.ids_from, highest_id)
            trial.id_mark = ""
            details["patient IDs from"] = reconciliation.ids_from
        elif trial.id_mark and trial.form.issues_identifiers:
            details["patient IDs end in"] = trial.id_mark
        scheme = None
        if trial.status != Trial.Status.CLOSED:
            scheme = _start_new_version(trial, reconciliation.reason)
            details |= amendments.trail_details(scheme)
            if reconciliation.resume:
                trial.status = Trial.Status.ACTIVE
        Trial.objects.filter(pk=trial.pk).update(restored_at=None, status=trial.status)
        _tell_members(access, scheme, counts)
        access.record(RECONCILED, details={**details, "status": trial.status})


def require_restored(trial: Trial) -> None:
    """Refuse unless the trial was restored from a backup and has not been reconciled yet."""
    if not trial.restored_at:
        raise WrongState(f"{trial} was not restored from a backup, or is reconciled already.")


def _signature(access: Access, counts: PatientCounts, ids_from: int | None) -> dict[str, str]:
    """Sign for what is true: nobody signs that every patient is on record while some are known not to be."""
    if access.trial.status == Trial.Status.CLOSED:
        signature = access.actor.signature("I confirm that every kit handed out so far is recorded here.")
    elif counts.missing:
        signature = access.actor.signature(
            "I let this trial go on, although patients are missing from its record."
        )
    else:
        signature = access.actor.signature("I confirm that every patient randomized so far is recorded here.")
    if ids_from:
        signature["signed"] += (
            f" The sites have confirmed that no patient ID numbered {ids_from} or higher was given out."
        )
    return signature


def _shortfall_details(counts: PatientCounts, reconciliation: Reconciliation) -> dict[str, object]:
    """Give what the trail says about missing patients."""
    details: dict[str, object] = {}
    if counts.at_least is not None:
        details["patients at least"] = counts.at_least
    if counts.missing:
        details["patients missing"] = counts.missing
    if counts.missing or reconciliation.shortfall:
        details["explanation"] = reconciliation.shortfall or "None was given."
    return details


def _shortfall_in_words(counts: PatientCounts) -> str:
    verb = "is" if counts.missing == 1 else "are"
    return (
        f"The trial had at least {counts.at_least:,} patients, and {counts.missing:,} {verb} not on record."
    )


def _start_new_version(trial: Trial, reason: str) -> Scheme:
    method = schemes.running_plan(trial).method
    # Minimization's counts follow from the recorded patients alone, so they can go on.
    continues = isinstance(method, Minimization)
    return amendments.commit_next_version(trial, method, amendments.new_stream(trial), continues, reason)


def _tell_members(access: Access, scheme: Scheme | None, counts: PatientCounts) -> None:
    """Tell every member that the trial goes on, and its overseers of the commitment and any shortfall."""
    trial = access.trial
    news = [f"{access.actor.label} has reconciled {trial} after it was restored from a backup."]
    if scheme is None:
        news.append("Kits can be handed out again.")
    else:
        news.append("It is open to enrolment." if trial.status == Trial.Status.ACTIVE else "It stays paused.")
        if isinstance(schemes.running_plan(trial).method, Uploaded):
            news.append(
                "Nobody can be enrolled until the statistician has uploaded a new list. It must be newly "
                "made: entries of an earlier file may have been given out."
            )
        if about_ids := id_marks.in_words(trial):
            news.append(about_ids)
        news.append(
            "If you find a patient who is not on record, tell the coordinator. Do not enrol them again."
        )
    for_sites = " ".join(news)
    paragraphs = [for_sites]
    if counts.missing:
        paragraphs.append(
            f"{_shortfall_in_words(counts)} The audit trail has any explanation that was given."
        )
    if scheme:
        paragraphs.append(
            f"Version {scheme.version} begins with patient {trial.enrolled + 1:,}. Keep a copy of its "
            f"commitment outside Trialsite: {scheme.commitment}"
        )
    members = holders.memberships(trial, *Role.values)
    overseers = {member.person for member in members if member.role in OVERSEERS}
    others = {member.person for member in members} - overseers
    subject = "the restored trial is reconciled"
    warning = f"{subject}, with patients missing" if counts.missing else subject
    versions_page = reverse("versions", args=[trial.code])
    announcements.send(trial, overseers, warning, "\n\n".join(paragraphs), versions_page)
    announcements.send(trial, others, subject, for_sites)
