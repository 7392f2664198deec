"""Sends notices about patients.

Mail cannot be erased, so a notice names a patient by randomization number only, and quotes no reason.
Allocations are announced by the worker, moments later, so that an enrolment never waits for them.
"""

from collections import defaultdict
from collections.abc import Iterable

from django.db import transaction
from django.db.models import F
from django.db.models.functions import Coalesce

from registry.models import Announced, Patient
from registry.wording import STAYS_IN_ARM_AFTER_MARK, allocation_in_words, subject_line
from trialsite.accounts.models import Person
from trialsite.notices import outbox
from trialsite.trials import disclosure, holders
from trialsite.trials.access import Access
from trialsite.trials.announcements import send
from trialsite.trials.entry_form.criteria import Question
from trialsite.trials.models import Membership, Site, Trial
from trialsite.trials.roles import OVERSEERS, Role
from trialsite.web.tags import when

BATCH = 500
CARERS = frozenset({Role.COORDINATOR, Role.INVESTIGATOR, Role.PHARMACIST})
TOLD_OF_UNBLINDING = CARERS | {Role.MONITOR, Role.STATISTICIAN}


def announce_allocations() -> int:
    """Announce a batch of each trial's new allocations to its members, and give how many there were."""
    trials = Trial.objects.alias(told=Coalesce("allocations_announced__number", 0))
    return sum(map(_announce_batch, trials.filter(enrolled__gt=F("told"))))


def tell_of_mark(access: Access, patient: Patient, news: str) -> None:
    """Tell the others who care for a patient that a withdrawal or an error was recorded or taken back."""
    body = f"Patient {patient.number}, at {patient.site}, {news}. {access.actor.label} recorded this."
    readers = _other_carers(access, patient.site_id)
    _send(access.trial, patient, readers, news, f"{body} {STAYS_IN_ARM_AFTER_MARK}")


def tell_of_move(access: Access, patient: Patient, old_site: Site) -> None:
    """Tell the others who care for patients at either site that a patient was moved between them."""
    news = "was moved to another site"
    body = f"{access.actor.label} moved patient {patient.number} from {old_site} to {patient.site}."
    _send(access.trial, patient, _other_carers(access, old_site.pk, patient.site_id), news, body)


def tell_of_erasure(access: Access, patient: Patient) -> None:
    """Tell the others who care for a patient that the details were erased, as they may hold copies."""
    body = (
        f"{access.actor.label} erased the details that identify patient {patient.number}, at {patient.site}. "
        "Trialsite cannot erase mail, printouts or downloads. Follow the trial's procedure for those."
    )
    _send(access.trial, patient, _other_carers(access, patient.site_id), "had their details erased", body)


def tell_of_erased_values(access: Access, patient: Patient) -> None:
    """Tell the others who care for a patient that earlier values were erased, as they may hold copies."""
    body = (
        f"{access.actor.label} erased earlier values of corrected details of patient {patient.number}, at "
        f"{patient.site}. The patient's page says which details. Trialsite cannot erase mail, printouts or "
        "downloads. Follow the trial's procedure for those."
    )
    _send(access.trial, patient, _other_carers(access, patient.site_id), "had earlier values erased", body)


def tell_of_unmet_rules(access: Access, patient: Patient, rules: Iterable[Question]) -> None:
    """Tell the other overseers of a patient's site that the corrected answers break these rules."""
    members = holders.memberships(access.trial, *OVERSEERS, site_ids=[patient.site_id])
    readers = {member.person for member in members} - {access.actor.person}
    paragraphs = [
        f"{access.actor.label} corrected the record of patient {patient.number}, at {patient.site}. With the "
        "corrected answers, the patient would have been excluded by:",
        "\n".join(f"- {rule.question}" for rule in rules),
        STAYS_IN_ARM_AFTER_MARK,
    ]
    _send(access.trial, patient, readers, "does not meet an eligibility criterion", "\n\n".join(paragraphs))


def tell_of_unblinding(access: Access, patient: Patient, doctor: str) -> None:
    """Announce an emergency unblinding to the members who cover the patient's site, except clerks.

    The member who did it is told too, in case it was somebody else with their password.
    """
    members = holders.memberships(access.trial, *TOLD_OF_UNBLINDING, site_ids=[patient.site_id])
    body = f"{access.actor.label} unblinded patient {patient.number}, at {patient.site}, in an emergency"
    if doctor:
        body += f", for the treating doctor {doctor}"
    body += ". The reason is on the patient's page. Do not ask which treatment it was."
    readers = {member.person for member in members}
    _send(access.trial, patient, readers, "was unblinded", body, urgent=True)


@transaction.atomic
def _announce_batch(trial: Trial) -> int:
    announced, _ = Announced.objects.select_for_update().get_or_create(trial=trial)
    members = holders.memberships(trial, *CARERS)
    waiting = trial.patients.filter(number__gt=announced.number).select_related("allocation", "site")
    patients = list(waiting.defer("allocation__working").order_by("number")[:BATCH])
    for patient in patients:
        _announce(trial, patient, members)
        announced.number = patient.number
    announced.save()
    return len(patients)


def _announce(trial: Trial, patient: Patient, members: list[Membership]) -> None:
    """Tell the members at the patient's site of one allocation, with the arm for those who may see it."""
    readers: dict[bool, list[Person | None]] = defaultdict(list)
    for member in members:
        if member.covers(patient.site_id):
            with_arm = disclosure.member_sees_arm(trial, member)
            readers[with_arm].append(member.person)
    at = when(patient.allocation.at, patient.site.timezone)
    for with_arm, people in readers.items():
        lines = [f"Patient {patient.number} was randomized at {patient.site} on {at}.", ""]
        lines += [f"{term}: {value}" for term, value in allocation_in_words(trial, patient, with_arm)]
        _send(trial, patient, people, "was randomized", "\n".join(lines))


def _other_carers(access: Access, *site_ids: int) -> set[Person | None]:
    """Find the coordinators, investigators and pharmacists of these sites, without the actor."""
    members = holders.memberships(access.trial, *CARERS, site_ids=site_ids)
    return {member.person for member in members} - {access.actor.person}


def _send(
    trial: Trial,
    patient: Patient,
    people: Iterable[Person | None],
    news: str,
    body: str,
    *,
    urgent: bool = False,
) -> None:
    subject = subject_line(trial, f"{patient} {news}")
    outbox.send(
        filter(None, people), subject, body, link=patient.get_absolute_url(), trial_id=trial.pk, urgent=urgent
    )


def ask_to_check(access: Access, patient: Patient, news: str, text: str) -> None:
    """Tell the actor, and the coordinators of the patient's site, of something that may be a mistake."""
    readers = {access.actor.person, *holders.at_site(patient.site, Role.COORDINATOR)}
    send(access.trial, readers, news, text, link=patient.get_absolute_url())
